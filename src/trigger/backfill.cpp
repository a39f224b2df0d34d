/*
 * Feeding a new filter the rows that its target already holds.
 */
#include "trigger/backfill.h"

#include "table/keys.h"
#include "trigger/row_key.h"
#include "table/sql.h"

extern "C"
{
#include "access/table.h"
#include "catalog/pg_inherits.h"
#include "commands/trigger.h"
#include "executor/spi.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"
}

namespace qht
{

namespace
{

constexpr long kRowsPerFetch = 1000;

/*
 * Partitions get our trigger, and so do the chunks of a hypertable.  Plain inheritance children do
 * not, and their keys would stay behind when their rows were deleted.
 */
bool
children_have_trigger(Relation target)
{
    List *tables = find_all_inheritors(RelationGetRelid(target), AccessShareLock, nullptr);
    ListCell *cell;

    foreach (cell, tables)
    {
        const Oid table = lfirst_oid(cell);
        const bool has_own_filter = table != RelationGetRelid(target) &&
                                    OidIsValid(get_trigger_oid(table, kBindingTriggerName, true));

        if (has_own_filter || !OidIsValid(get_trigger_oid(table, kRowTriggerName, true)))
            return false;
    }
    return true;
}

/* Selects the key's columns and then the time, oldest first so that the newest are kept. */
const char *
backfill_query(Relation target, const Binding &binding, const char *time_column, int64 within)
{
    const Oid oid = RelationGetRelid(target);
    const auto name_of = [oid](AttrNumber column)
    { return quote_identifier(get_attname(oid, column, false)); };
    const char *time = time_column != nullptr ? quote_identifier(time_column) : "NULL";
    StringInfoData query;

    initStringInfo(&query);
    appendStringInfoString(&query, "SELECT ");
    for (int i = 0; i < binding.key_count; i++)
        appendStringInfo(&query, "%s, ", name_of(binding.key[i]));
    appendStringInfo(&query, "%s::pg_catalog.timestamptz FROM %s %s WHERE true", time,
                     children_have_trigger(target) ? "" : "ONLY", qualified_relation_name(oid));
    if (binding.action == Action::Mark)
        appendStringInfo(&query, " AND %s IS NOT TRUE", name_of(binding.mark));
    if (within != 0)
        appendStringInfo(&query, " AND %s OPERATOR(pg_catalog.>=) $1", time);
    if (time_column != nullptr)
        appendStringInfo(&query, " ORDER BY %d NULLS FIRST", binding.key_count + 1);
    return query.data;
}

/* The earliest time that still counts. */
Datum
window_start(int64 within)
{
    const TimestampTz now = GetCurrentTimestamp();

    return TimestampTzGetDatum(within < now - MIN_TIMESTAMP ? now - within : DT_NOBEGIN);
}

void
feed_rows(FilterTable *table, Portal cursor, KeyEncoder *encoder, Binding selected)
{
    MemoryContext scratch =
        AllocSetContextCreate(CurrentMemoryContext, "qht backfill", ALLOCSET_DEFAULT_SIZES);

    for (int i = 0; i < selected.key_count; i++)
        selected.key[i] = static_cast<AttrNumber>(i + 1);

    for (SPI_cursor_fetch(cursor, true, kRowsPerFetch); SPI_processed > 0;
         SPI_cursor_fetch(cursor, true, kRowsPerFetch))
    {
        MemoryContext caller = MemoryContextSwitchTo(scratch);

        for (uint64 i = 0; i < SPI_processed; i++)
        {
            HeapTuple row = SPI_tuptable->vals[i];
            TupleDesc columns = SPI_tuptable->tupdesc;
            bool no_time;
            const Datum time = heap_getattr(row, selected.key_count + 1, columns, &no_time);
            Key key;

            CHECK_FOR_INTERRUPTS();
            if (encode_row_key(encoder, selected, row, columns, &key))
                remember_key(table, key, no_time ? DT_NOEND : DatumGetTimestampTz(time));
            MemoryContextReset(scratch);
        }
        MemoryContextSwitchTo(caller);
        SPI_freetuptable(SPI_tuptable);
    }
}

} // namespace

void
check_time_column(Relation target, const char *name)
{
    const Oid type = getBaseType(get_atttype(RelationGetRelid(target), find_column(target, name)));

    if (type != TIMESTAMPTZOID && type != TIMESTAMPOID && type != DATEOID)
        ereport(ERROR,
                (errcode(ERRCODE_DATATYPE_MISMATCH),
                 errmsg("backfill_time column \"%s\" is of type %s", name, format_type_be(type)),
                 errhint("Name a column of type timestamptz, timestamp or date.")));
}

void
backfill(Relation target, const Binding &binding, const char *time_column)
{
    Relation filter = open_filter_relation(binding.filter, RowExclusiveLock);
    FilterTable table;

    read_filter_table(&table, filter);

    const int64 within = table.shape.promise.within;
    Oid parameter_type = TIMESTAMPTZOID;
    Datum parameter = window_start(within);
    Oid user;
    int security;

    /* The filter is for all rows, whatever policies their owner has chosen to be bound by. */
    GetUserIdAndSecContext(&user, &security);
    SetUserIdAndSecContext(user, security | SECURITY_NOFORCE_RLS);

    /* The transaction's snapshot might still show rows that have been deleted. */
    PushActiveSnapshot(GetLatestSnapshot());
    SPI_connect();

    Portal cursor =
        SPI_cursor_open_with_args(nullptr, backfill_query(target, binding, time_column, within), 1,
                                  &parameter_type, &parameter, nullptr, true, CURSOR_OPT_NO_SCROLL);

    feed_rows(&table, cursor, create_row_encoder(RelationGetDescr(target), binding), binding);
    SPI_cursor_close(cursor);
    SPI_finish();
    PopActiveSnapshot();
    SetUserIdAndSecContext(user, security);
    table_close(filter, NoLock);
}

} // namespace qht

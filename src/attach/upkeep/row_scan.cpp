/*
 * Visiting the rows that a table holds.
 *
 * Where the time matters, a query lists the rows, so that the planner can prune partitions and use
 * indexes on the time column.  Their keys are then read as the triggers read them.
 */
#include "attach/upkeep/row_scan.h"

#include "pg/compat.h"
#include "table/sql.h"
#include "pg/hash_table.h"
#include "attach/catalog/run_as.h"

extern "C"
{
#include "access/heapam.h"
#include "access/table.h"
#include "executor/spi.h"
#include "utils/guc.h"
#include "utils/snapmgr.h"
}

namespace qht
{

namespace
{

constexpr long kRowsPerFetch = 1000;

struct MemberReader
{
    Oid table;
    int position;
    KeyReader reader; /* zeros until the first of its rows */
};

const char *
time_column(const RowScan &scan)
{
    return quote_identifier(get_attname(scan.definition->target, scan.definition->time, false));
}

/* Comparing with this type needs no time zone, and so lets the planner prune. */
Oid
time_type(const RowScan &scan)
{
    return getBaseType(get_atttype(scan.definition->target, scan.definition->time)) ==
                   TIMESTAMPTZOID
               ? TIMESTAMPTZOID
               : TIMESTAMPOID;
}

/* A backfill_time without a zone is local time, which is less than a day from UTC. */
Datum
earliest_time(const RowScan &scan)
{
    const int64 slack =
        time_type(scan) == TIMESTAMPOID && !scan.definition->has_event_time ? USECS_PER_DAY : 0;

    return TimestampGetDatum(scan.since < MIN_TIMESTAMP + slack ? DT_NOBEGIN : scan.since - slack);
}

const char *
from_clause(const RowScan &scan)
{
    return psprintf(
        "FROM %s %s",
        list_member_oid(scan.tables, scan.root) && list_length(scan.tables) == 1 ? "ONLY" : "",
        qualified_relation_name(scan.root));
}

/* The owner is the safest choice, since planning can run the functions in the table's indexes. */
Oid
querying_role(Oid table)
{
    const Oid owner = owner_of(table);

    return pg_class_aclcheck(table, owner, ACL_SELECT) == ACLCHECK_OK &&
                   may_use_schema(get_rel_namespace(table), owner)
               ? owner
               : GetUserId();
}

/* The filter is for all rows, whatever policies their owner has chosen to be bound by. */
template <class Run>
void
with_queries(const RowScan &scan, Run run)
{
    PushActiveSnapshot(scan.snapshot);
    SPI_connect();
    run_as(querying_role(scan.root), SECURITY_RESTRICTED_OPERATION | SECURITY_NOFORCE_RLS,
           [&]
           {
               set_until_restored("cursor_tuple_fraction", "1");
               set_until_restored("work_mem", psprintf("%d", maintenance_work_mem));
               run();
           });
    SPI_finish();
    PopActiveSnapshot();
}

Portal
open_cursor(const RowScan &scan)
{
    const bool has_limit = scan.since != DT_NOBEGIN;
    Oid type = has_limit ? time_type(scan) : InvalidOid;
    Datum since = has_limit ? earliest_time(scan) : 0;
    StringInfoData query;

    initStringInfo(&query);
    appendStringInfo(&query, "SELECT tableoid, ctid %s", from_clause(scan));
    if (has_limit)
        appendStringInfo(&query, " WHERE %s >= $1", time_column(scan));
    appendStringInfo(&query, " ORDER BY %s NULLS FIRST", time_column(scan));
    return SPI_cursor_open_with_args(nullptr, query.data, has_limit ? 1 : 0, &type, &since, nullptr,
                                     true, CURSOR_OPT_NO_SCROLL);
}

HTAB *
create_readers(List *tables)
{
    HTAB *readers = create_hash_table<Oid, MemberReader>("qht readers", list_length(tables),
                                                         CurrentMemoryContext);

    for (int i = 0; i < list_length(tables); i++)
    {
        const Oid table = list_nth_oid(tables, i);

        *static_cast<MemberReader *>(hash_search(readers, &table, HASH_ENTER, nullptr)) = {
            table, i, {}};
    }
    return readers;
}

MemberReader *
reader_for(HTAB *readers, Oid table, const Definition &definition)
{
    auto *entry = static_cast<MemberReader *>(hash_search(readers, &table, HASH_FIND, nullptr));

    if (entry != nullptr && entry->reader.plan == nullptr)
    {
        Relation relation = table_open(table, AccessShareLock);

        entry->reader = begin_reading_keys(plan_key(relation, definition), relation);
    }
    return entry;
}

void
close_readers(HTAB *readers)
{
    HASH_SEQ_STATUS status;

    hash_seq_init(&status, readers);
    while (auto *entry = static_cast<MemberReader *>(hash_seq_search(&status)))
    {
        if (entry->reader.plan != nullptr)
            table_close(entry->reader.table, NoLock);
    }
}

void
visit_by_time(const RowScan &scan, RowVisitor visit, void *argument)
{
    Portal cursor = open_cursor(scan);
    HTAB *readers = create_readers(scan.tables);
    MemoryContext scratch =
        AllocSetContextCreate(CurrentMemoryContext, "qht row scan", ALLOCSET_DEFAULT_SIZES);

    for (uint64 count = kRowsPerFetch; count == kRowsPerFetch;)
    {
        SPI_cursor_fetch(cursor, true, kRowsPerFetch);

        SPITupleTable *rows = SPI_tuptable;

        count = SPI_processed;
        for (uint64 i = 0; i < count; i++)
        {
            Datum values[2];
            bool nulls[2];

            CHECK_FOR_INTERRUPTS();
            heap_deform_tuple(rows->vals[i], rows->tupdesc, values, nulls);
            if (MemberReader *member =
                    reader_for(readers, DatumGetObjectId(values[0]), *scan.definition))
            {
                MemoryContext caller = MemoryContextSwitchTo(scratch);
                StoredRow row = pin_row(member->reader.table,
                                        *reinterpret_cast<ItemPointer>(DatumGetPointer(values[1])));

                visit(&member->reader, member->position, &row, argument);
                ReleaseBuffer(row.buffer);
                MemoryContextSwitchTo(caller);
                MemoryContextReset(scratch);
            }
        }
        SPI_freetuptable(rows);
    }
    close_readers(readers);
    SPI_cursor_close(cursor);
}

/* The order of the blocks is the best guess at the order of the rows, so start at the first. */
void
visit_member(const RowScan &scan, int position, RowVisitor visit, void *argument)
{
    MemoryContext memory =
        AllocSetContextCreate(CurrentMemoryContext, "qht row scan", ALLOCSET_SMALL_SIZES);
    MemoryContext scratch = AllocSetContextCreate(memory, "qht row", ALLOCSET_DEFAULT_SIZES);
    MemoryContext caller = MemoryContextSwitchTo(memory);
    Relation table = table_open(list_nth_oid(scan.tables, position), AccessShareLock);
    KeyReader reader = begin_reading_keys(plan_key(table, *scan.definition), table);
    TableScanDesc rows = table_beginscan_strat(table, scan.snapshot, 0, nullptr, true, false);

    while (HeapTuple tuple = heap_getnext(rows, ForwardScanDirection))
    {
        StoredRow row = {*tuple, reinterpret_cast<HeapScanDesc>(rows)->rs_cbuf};

        CHECK_FOR_INTERRUPTS();
        MemoryContextSwitchTo(scratch);
        visit(&reader, position, &row, argument);
        MemoryContextSwitchTo(memory);
        MemoryContextReset(scratch);
    }
    table_endscan(rows);
    table_close(table, NoLock);
    MemoryContextSwitchTo(caller);
    MemoryContextDelete(memory);
}

} // namespace

void
scan_rows(const RowScan &scan, RowVisitor visit, void *argument)
{
    if (scan.is_ordered && scan.definition->time != InvalidAttrNumber)
    {
        with_queries(scan, [&] { visit_by_time(scan, visit, argument); });
        return;
    }
    PushActiveSnapshot(GetLatestSnapshot());
    for (int i = 0; i < list_length(scan.tables); i++)
        visit_member(scan, i, visit, argument);
    PopActiveSnapshot();
}

TimestampTz
time_before_newest(const RowScan &scan, uint64 rows)
{
    const char *query = psprintf(
        "SELECT %s::%s %s WHERE isfinite(%s) ORDER BY %s DESC OFFSET " UINT64_FORMAT " LIMIT 1",
        time_column(scan), format_type_be(time_type(scan)), from_clause(scan), time_column(scan),
        time_column(scan), rows);
    TimestampTz time = DT_NOBEGIN;

    with_queries(scan,
                 [&]
                 {
                     bool is_null;

                     if (SPI_execute(query, true, 0) != SPI_OK_SELECT)
                         elog(ERROR, "SPI_execute failed");
                     if (SPI_processed > 0)
                         time = DatumGetTimestamp(SPI_getbinval(
                             SPI_tuptable->vals[0], SPI_tuptable->tupdesc, 1, &is_null));
                 });
    return time;
}

} // namespace qht

/*
 * Updating the original of a duplicate.
 *
 * As ON CONFLICT DO UPDATE does, we lock the version that was found, and start again if it is not
 * the latest.  An ordinary UPDATE of the target then changes that version.  So privileges, policies
 * and triggers apply, the row can move to another partition, and the filters follow it.
 */
#include "attach/dml/update.h"

#include "table/sql.h"
#include "attach/catalog/columns.h"
#include "attach/row_key/plan_cache.h"

extern "C"
{
#include "access/table.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/pg_constraint.h"
#include "storage/bufmgr.h"
#include "utils/rls.h"
#include "utils/ruleutils.h"
#include "utils/snapmgr.h"
}

namespace qht
{

/* For the originals in one member.  $1 is the location, and the duplicate's values follow. */
struct UpdatePlan
{
    List *columns;     /* their names */
    SPIPlanPtr update; /* NULL if there is no column to set */
    SPIPlanPtr find;
    BlockNumber blocks; /* of the member, when they were planned */
};

namespace
{

/* A smaller table may be planned as a sequential scan, which must not be kept as it grows. */
constexpr BlockNumber kSurelyTidScan = 64;

/* A column that a key's expression reads is set too: it may hold much else, as a document does. */
List *
default_columns(Relation target, Oid member, const Definition &definition)
{
    Oid constraint;
    const Bitmapset *primary_key = get_primary_key_attnos(member, true, &constraint);
    List *kept = list_copy(definition.key);
    List *columns = NIL;

    for (const Definition *other : each<Definition>(read_definitions(target, false)))
    {
        if (other->mark != InvalidAttrNumber)
            kept = lappend(kept, column_reference(target, other->mark));
    }
    for (int i = 0; i < RelationGetDescr(target)->natts; i++)
    {
        const FormData_pg_attribute &column = *TupleDescAttr(RelationGetDescr(target), i);
        const AttrNumber in_member = get_attnum(member, NameStr(column.attname));

        if (!column.attisdropped && column.attgenerated == '\0' && column.attidentity == '\0' &&
            !bms_is_member(in_member - FirstLowInvalidHeapAttributeNumber, primary_key))
            columns = lappend(columns, column_reference(target, column.attnum));
    }
    return list_difference(columns, kept);
}

UpdatePlan *
plan_update(const Definition &definition, Oid member, BlockNumber blocks)
{
    Relation target = table_open(definition.target, RowExclusiveLock);
    List *columns = definition.update_columns != NIL ? definition.update_columns
                                                     : default_columns(target, member, definition);
    auto *plan = allocate<UpdatePlan>(CurrentMemoryContext);
    auto *types = allocate<Oid>(CurrentMemoryContext, list_length(columns) + 2);
    const auto with_parameter = [&](Node *column, const char *relation)
    {
        char *name = pstrdup(key_element_text(definition.target, column));

        plan->columns = lappend(plan->columns, name);
        types[list_length(plan->columns)] = exprType(column);
        return psprintf("%s %s $%d", quote_identifier(name), relation,
                        list_length(plan->columns) + 1);
    };
    StringInfoData settings;

    types[0] = TIDOID;
    initStringInfo(&settings);
    for (Node *column : each<Node>(columns))
        appendStringInfo(&settings, "%s%s", settings.len > 0 ? ", " : "",
                         with_parameter(column, "="));

    /* The partition's bounds let the planner leave out the others. */
    const int level = use_portable_settings();
    const char *bounds = pg_get_partconstrdef_string(member, pstrdup("stored"));
    const char *table = qualified_relation_name(definition.target);
    const char *where = psprintf(
        "WHERE ctid OPERATOR(pg_catalog.=) $1 AND tableoid OPERATOR(pg_catalog.=) '%u' AND %s",
        member, bounds[0] != '\0' ? bounds : "true");
    const char *is_not_newer =
        definition.has_event_time
            ? with_parameter(column_reference(target, definition.time), "OPERATOR(pg_catalog.<=)")
            : "true";

    restore_settings(level);
    if (columns != NIL)
        plan->update = keep_query(CurrentMemoryContext,
                                  psprintf("UPDATE %s stored SET %s %s AND %s", table,
                                           settings.data, where, is_not_newer),
                                  list_length(plan->columns) + 1, types);
    plan->find =
        keep_query(CurrentMemoryContext,
                   psprintf("SELECT FROM %s stored %s FOR NO KEY UPDATE", table, where), 1, types);
    plan->blocks = blocks;
    table_close(target, NoLock);
    return plan;
}

const UpdatePlan *
plan_for(Oid filter, Oid oid)
{
    Relation member = table_open(oid, RowExclusiveLock);
    KeyPlan *key = key_plan_of_filter(member, filter);

    if (key != nullptr &&
        (key->update == nullptr || (key->update->blocks < kSurelyTidScan &&
                                    key->update->blocks * 2 < RelationGetNumberOfBlocks(member))))
    {
        MemoryContext caller = MemoryContextSwitchTo(key->context);

        key->update = plan_update(key->definition, oid, RelationGetNumberOfBlocks(member));
        MemoryContextSwitchTo(caller);
    }
    table_close(member, NoLock);
    return key != nullptr ? key->update : nullptr;
}

/* The row may be older than its original, or a trigger may cancel the update.  That is no fault. */
bool
reaches_original(const UpdatePlan &plan, Relation table, HeapTuple row, ItemPointer location)
{
    SPI_connect();

    auto *values = allocate<Datum>(CurrentMemoryContext, list_length(plan.columns) + 1);
    auto *nulls = allocate<char>(CurrentMemoryContext, list_length(plan.columns) + 1);
    const auto finds_row = [&](SPIPlanPtr query)
    {
        return query != nullptr && SPI_execute_plan(query, values, nulls, false, 0) > 0 &&
               SPI_processed > 0;
    };
    int count = 1;

    values[0] = PointerGetDatum(location);
    for (const char *name : each<char>(plan.columns))
    {
        bool is_null;

        values[count] =
            heap_getattr(row, find_column(table, name), RelationGetDescr(table), &is_null);
        nulls[count++] = is_null ? 'n' : ' ';
    }

    const bool reaches = finds_row(plan.update) || finds_row(plan.find);

    SPI_finish();
    return reaches;
}

} // namespace

bool
lock_original(Original original)
{
    Relation member = table_open(original.member, RowExclusiveLock);
    TupleTableSlot *slot = table_slot_create(member, nullptr);
    TM_FailureData failure;

    /* The running command may have stored it. */
    CommandCounterIncrement();

    const TM_Result result = table_tuple_lock(member, &original.tid, GetActiveSnapshot(), slot,
                                              GetCurrentCommandId(true), LockTupleNoKeyExclusive,
                                              LockWaitBlock, 0, &failure);

    ExecDropSingleTupleTableSlot(slot);
    table_close(member, NoLock);
    if (result != TM_Ok && result != TM_Updated && result != TM_Deleted)
        elog(ERROR, "unexpected table_tuple_lock status: %u", result);
    return result == TM_Ok;
}

bool
update_original(const KeyReader &reader, HeapTuple duplicate, Original original)
{
    const Definition &definition = reader.plan->definition;
    const UpdatePlan *plan = plan_for(definition.filter, original.member);

    if (plan == nullptr)
        return false;
    if (definition.has_event_time)
        duplicate = with_generated_columns(reader.table, duplicate, reader.plan->owner);
    if (reaches_original(*plan, reader.table, duplicate, &original.tid))
        return true;
    if (check_enable_rls(definition.target, InvalidOid, false) == RLS_ENABLED)
        ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
                        errmsg("cannot update the original of a duplicate in table \"%s\"",
                               get_rel_name(definition.target)),
                        errdetail("A row-level security policy does not allow it."),
                        errhint("Add the columns that the policy tests to the filter's key.")));
    return false;
}

} // namespace qht

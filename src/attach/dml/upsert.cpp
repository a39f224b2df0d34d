/*
 * What ON CONFLICT makes of a duplicate.
 */
#include "attach/dml/upsert.h"

#include "pg/compat.h"

namespace qht
{

namespace
{

enum class Clause
{
    None,
    Ignore, /* DO NOTHING, with no target */
    DoNothing,
    DoUpdate,
};

Clause
clause_of(const TableUse &use, const FilterUse &filter)
{
    const ModifyTable *step = inserting_step(use.statement, use.result, filter.definition().target);

    if (step == nullptr || step->onConflictAction == ONCONFLICT_NONE)
        return Clause::None;
    if (step->onConflictAction == ONCONFLICT_UPDATE)
        return Clause::DoUpdate;
    return step->arbiterIndexes == NIL ? Clause::Ignore : Clause::DoNothing;
}

/* A chunk's arbiters are known only to TimescaleDB, so we take all of its unique indexes. */
ResultRelInfo *
open_unique_indexes(Relation chunk)
{
    ResultRelInfo *table = makeNode(ResultRelInfo);

    table->ri_RelationDesc = chunk;
    ExecOpenIndices(table, true);
    for (int i = 0; i < table->ri_NumIndices; i++)
    {
        const FormData_pg_index &index = *table->ri_IndexRelationDescs[i]->rd_index;

        if (index.indisunique && index.indimmediate)
            table->ri_onConflictArbiterIndexes =
                lappend_oid(table->ri_onConflictArbiterIndexes, index.indexrelid);
    }
    return table;
}

/* A copy of the row that the new one conflicts with, or NULL.  It waits as the server is about to.
 */
HeapTuple
conflicting_row(const TableUse &use, const FilterUse &filter, HeapTuple row)
{
    const bool is_chunk = use.result == nullptr;
    ResultRelInfo *table = is_chunk ? open_unique_indexes(use.table) : use.result;
    EState *executor = is_chunk ? CreateExecutorState() : use.statement->executor;
    List *arbiters = table->ri_onConflictArbiterIndexes;
    TupleTableSlot *slot = table_slot_create(use.table, nullptr);
    ItemPointerData location;
    HeapTuple other = nullptr;

    ExecForceStoreHeapTuple(with_generated_columns(use.table, row, filter.reader.plan->owner), slot,
                            false);
    if (arbiters != NIL && conflicts_in_indexes(table, slot, executor, arbiters, &location) &&
        table_tuple_fetch_row_version(use.table, &location, SnapshotSelf, slot))
        other = ExecCopySlotHeapTuple(slot);
    ExecDropSingleTupleTableSlot(slot);
    if (is_chunk)
    {
        ExecCloseIndices(table);
        FreeExecutorState(executor);
    }
    return other;
}

} // namespace

bool
raises_error(const TableUse &use, const FilterUse &filter)
{
    return filter.definition().action == Action::Error && clause_of(use, filter) != Clause::Ignore;
}

bool
is_left_to_on_conflict(const TableUse &use, FilterUse *filter, HeapTuple row, const RowKey &key)
{
    const Definition &definition = filter->definition();
    const Clause clause = clause_of(use, *filter);

    if (clause == Clause::DoNothing && definition.action == Action::Error)
        return conflicting_row(use, *filter, row) != nullptr;
    if (clause != Clause::DoUpdate || !definition.forget_deleted || definition.is_hand_written)
        return false;

    HeapTuple other = conflicting_row(use, *filter, row);
    RowKey held;

    if (other == nullptr)
        return false;
    if (read_row_key(&filter->reader, other, &held) && !held.is_marked &&
        held.digest.low == key.digest.low && held.digest.high == key.digest.high)
        return true;

    /* Whatever stops the row expects it to be the one that was last read. */
    read_row_key(&filter->reader, row, &held);
    return false;
}

void
keep_key_of_upsert(const TableUse &use, FilterUse *filter, HeapTuple row)
{
    const void *final_check;
    RowKey key;

    if (clause_of(use, *filter) == Clause::DoUpdate && read_row_key(&filter->reader, row, &key) &&
        conflicting_row(use, *filter, row) != nullptr)
        confirm_reservation(filter->definition().filter, filter->table(), key, &final_check);
}

} // namespace qht

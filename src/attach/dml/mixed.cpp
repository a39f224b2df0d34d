/*
 * Statements that insert rows, and also free keys.
 */
#include "attach/dml/mixed.h"

#include "pg/compat.h"
#include "pg/hash_table.h"
#include "attach/row_key/plan_cache.h"

namespace qht
{

struct MixedStatement
{
    List *freeing_steps;
    HTAB *stopped_keys;
};

namespace
{

struct StoppedKey
{
    uint64 digest;
    int64 holders; /* less those that it had when it last stopped a row */
};

bool
may_free_keys(EState *executor, const ModifyTable &step, Oid filter)
{
    if (step.operation == CMD_INSERT && step.onConflictAction != ONCONFLICT_UPDATE)
        return false;
    for (ResultRelInfo *table : each<ResultRelInfo>(opened_result_relations(executor)))
    {
        if (table->ri_TrigDesc == nullptr ||
            !list_member_int(step.resultRelations, static_cast<int>(table->ri_RangeTableIndex)))
            continue;
        for (const KeyPlan *plan : each<KeyPlan>(key_plans_for(table->ri_RelationDesc, nullptr)))
        {
            if (plan->definition.filter == filter && plan->definition.forget_deleted &&
                (may_delete_rows(step) || table->ri_TrigDesc->trig_update_before_row ||
                 bms_overlap(plan->inputs, ExecGetUpdatedCols(table, executor))))
                return true;
        }
    }
    return false;
}

List *
freeing_steps(Statement *statement, FilterNotes *notes)
{
    if (notes->mixed != nullptr)
        return notes->mixed->freeing_steps;

    MemoryContext caller = MemoryContextSwitchTo(statement->context);
    auto *mixed = allocate<MixedStatement>(statement->context);

    for (Step *step : each<Step>(steps_of(statement)))
    {
        if (may_free_keys(statement->executor, *step->plan, notes->filter))
            mixed->freeing_steps = lappend(mixed->freeing_steps, step);
    }
    MemoryContextSwitchTo(caller);
    notes->mixed = mixed;
    return mixed->freeing_steps;
}

void
check_keys_are_held(Datum argument)
{
    const auto *notes = reinterpret_cast<FilterNotes *>(DatumGetPointer(argument));
    HASH_SEQ_STATUS status;

    hash_seq_init(&status, notes->mixed->stopped_keys);
    while (const auto *key = static_cast<StoppedKey *>(hash_seq_search(&status)))
    {
        if (key->holders < 0)
            ereport(
                ERROR,
                (errcode(ERRCODE_UNIQUE_VIOLATION),
                 errmsg("duplicate key value violates filter \"%s\"", get_rel_name(notes->filter)),
                 errdetail("The statement stopped a row as a duplicate, and then deleted or "
                           "changed the row that held its key."),
                 errhint("Delete or change the old row first, in a statement of its own.")));
    }
}

} // namespace

bool
another_step_may_free(const TableUse &use, const FilterUse &filter)
{
    const ModifyTable *own = inserting_step(use.statement, use.result, filter.definition().target);

    for (const Step *step : each<Step>(freeing_steps(use.statement, filter.notes)))
    {
        /* A WITH query that returns nothing runs after the statement itself. */
        if (own != nullptr && step->plan != own &&
            (step->state != nullptr ? !step->state->mt_done : own->returningLists != NIL))
            return true;
    }
    return false;
}

void
insist_on_key(const TableUse &use, const FilterUse &filter, const RowKey &key)
{
    Statement *statement = use.statement;
    const ModifyTable *own = inserting_step(statement, use.result, filter.definition().target);

    for (const Step *step : each<Step>(freeing_steps(statement, filter.notes)))
    {
        HTAB *&keys = filter.notes->mixed->stopped_keys;

        if (step->plan != own)
            continue;
        if (keys == nullptr)
        {
            keys = create_hash_table<uint64, StoppedKey>("qht stopped keys", 8, statement->context);

            /* This runs when the executor ends, unless the statement has failed. */
            RegisterExprContextCallback(CreateExprContext(statement->executor), check_keys_are_held,
                                        PointerGetDatum(filter.notes));
        }
        *static_cast<StoppedKey *>(hash_search(keys, &key.digest.low, HASH_ENTER, nullptr)) = {
            key.digest.low, 0};
    }
}

void
count_holders(const FilterNotes *notes, const RowKey &key, int change)
{
    if (notes->mixed == nullptr || notes->mixed->stopped_keys == nullptr)
        return;
    if (void *found = hash_search(notes->mixed->stopped_keys, &key.digest.low, HASH_FIND, nullptr))
        static_cast<StoppedKey *>(found)->holders += change;
}

} // namespace qht

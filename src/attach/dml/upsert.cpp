/*
 * Leaving a duplicate to INSERT ... ON CONFLICT DO UPDATE.
 */
#include "attach/dml/upsert.h"

#include "pg/compat.h"
#include "attach/dml/exact.h"

extern "C"
{
#include "executor/executor.h"
}

namespace qht
{

namespace
{

/* Do rows that agree on the known elements agree on the others too? */
bool
determines(List *known, List *others)
{
    for (Node *other : each<Node>(others))
    {
        if (!list_member(known, other) &&
            any_node(other,
                     [known](Node *node) { return IsA(node, Var) && !list_member(known, node); }))
            return false;
    }
    return true;
}

List *
indexes_on_key(const KeyPlan &plan, const ResultRelInfo &table)
{
    List *key = key_elements(plan);
    List *found = NIL;

    for (int i = 0; i < table.ri_NumIndices; i++)
    {
        Relation index = table.ri_IndexRelationDescs[i];
        const FormData_pg_index &form = *index->rd_index;

        if (!form.indisunique || !form.indimmediate || !form.indisvalid)
            continue;

        List *columns = index_elements(index);

        if (determines(key, columns) || determines(columns, key))
            found = lappend_oid(found, RelationGetRelid(index));
    }
    return found;
}

} // namespace

bool
unique_index_catches(const KeyReader &reader, HeapTuple row)
{
    if (!reader.table->rd_rel->relhasindex)
        return false;

    EState *state = CreateExecutorState();
    ResultRelInfo *table = makeNode(ResultRelInfo);
    bool conflicts = false;

    InitResultRelInfo(table, reader.table, 0, nullptr, 0);
    ExecOpenIndices(table, true);
    if (List *indexes = indexes_on_key(*reader.plan, *table); indexes != NIL)
    {
        TupleTableSlot *slot =
            MakeSingleTupleTableSlot(RelationGetDescr(reader.table), &TTSOpsHeapTuple);

        ExecStoreHeapTuple(with_generated_columns(reader.table, row, reader.plan->owner), slot,
                           false);
        conflicts = conflicts_in_indexes(table, slot, state, indexes);
        ExecDropSingleTupleTableSlot(slot);
    }
    ExecCloseIndices(table);
    FreeExecutorState(state);
    return conflicts;
}

} // namespace qht

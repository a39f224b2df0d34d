/*
 * Planning and reading the key of a row.
 */
#include "attach/row_key/row_key.h"

#include "attach/catalog/columns.h"
#include "attach/catalog/run_as.h"

extern "C"
{
#include "access/transam.h"
#include "executor/executor.h"
#include "optimizer/optimizer.h"
#include "rewrite/rewriteHandler.h"
#include "utils/acl.h"
#include "utils/date.h"
#include "utils/rel.h"
#include "utils/rls.h"
}

namespace qht
{

namespace
{

/* After the key's fields. */
constexpr int kPredicateField = 0;
constexpr int kTimeField = 1;
constexpr int kExtraFields = 2;

bool
is_generated(Relation table, AttrNumber column)
{
    return column > 0 && TupleDescAttr(RelationGetDescr(table), column - 1)->attgenerated != '\0';
}

AttrNumber
column_in(Relation table, Oid target, AttrNumber column)
{
    return column == InvalidAttrNumber || RelationGetRelid(table) == target
               ? column
               : find_column(table, get_attname(target, column, false));
}

Node *
renumbered_for(Relation table, Oid target, Node *expression)
{
    return replace_nodes(
        expression,
        [&](Node *node)
        {
            return IsA(node, Var)
                       ? column_reference(table,
                                          column_in(table, target, castNode(Var, node)->varattno))
                       : nullptr;
        });
}

/* Built-in immutable functions depend on neither the user nor the search_path. */
bool
is_user_code(Node *node)
{
    return IsA(node, CoerceToDomain) ||
           check_functions_in_node(
               node, [](Oid function, void *) { return function >= FirstNormalObjectId; }, nullptr);
}

RowField
plan_field(KeyPlan *plan, Relation table, Node *expression)
{
    Node *computed = replace_nodes(
        expression,
        [table](Node *node)
        {
            return IsA(node, Var) && is_generated(table, castNode(Var, node)->varattno)
                       ? build_column_default(table, castNode(Var, node)->varattno)
                       : nullptr;
        });
    Expr *planned = nullptr;

    pull_varattnos(computed, 1, &plan->inputs);
    if (IsA(computed, Var))
        return {castNode(Var, computed)->varattno, nullptr};
    run_as(plan->owner, SECURITY_RESTRICTED_OPERATION,
           [&] { planned = expression_planner(reinterpret_cast<Expr *>(computed)); });
    plan->runs_user_code |= any_node(as_node(planned), is_user_code);
    if (plan->columns == nullptr)
        plan->columns = CreateTupleDescCopyConstr(RelationGetDescr(table));
    return {InvalidAttrNumber, planned};
}

template <class Run>
void
run_expressions(const KeyPlan &plan, Run run)
{
    if (plan.runs_user_code)
        run_as(plan.owner, SECURITY_RESTRICTED_OPERATION, run);
    else
        run();
}

void
read_field(KeyReader *reader, HeapTuple row, int index)
{
    const RowField &field = reader->plan->fields[index];

    reader->values[index] =
        field.expression == nullptr
            ? heap_getattr(row, field.column, RelationGetDescr(reader->table),
                           &reader->nulls[index])
            : ExecEvalExpr(reader->states[index], reader->row, &reader->nulls[index]);
}

/* As in a partial index, the key is not computed for a row that fails the predicate. */
bool
read_fields(KeyReader *reader, HeapTuple row)
{
    const KeyPlan &plan = *reader->plan;
    const int predicate = plan.key_count + kPredicateField;

    if (reader->row != nullptr)
        ExecStoreHeapTuple(row, reader->row->ecxt_scantuple, false);
    if (plan.predicate != nullptr)
    {
        read_field(reader, row, predicate);
        if (reader->nulls[predicate] || !DatumGetBool(reader->values[predicate]))
            return false;
    }
    for (int i = 0; i < plan.key_count; i++)
        read_field(reader, row, i);
    if (OidIsValid(plan.time_type))
        read_field(reader, row, plan.key_count + kTimeField);
    return true;
}

} // namespace

KeyPlan *
plan_key(Relation table, const Definition &definition)
{
    const int count = list_length(definition.key);
    auto *plan = allocate<KeyPlan>(CurrentMemoryContext);
    auto *types = allocate<Oid>(CurrentMemoryContext, count);
    auto *collations = allocate<Oid>(CurrentMemoryContext, count);

    plan->definition = definition;
    plan->context = CurrentMemoryContext;
    plan->owner = owner_of(definition.target);
    plan->key = castNode(List, renumbered_for(table, definition.target, as_node(definition.key)));
    plan->predicate = renumbered_for(table, definition.target, definition.predicate);
    plan->mark = column_in(table, definition.target, definition.mark);
    if (plan->mark != InvalidAttrNumber)
        pull_varattnos(column_reference(table, plan->mark), 1, &plan->inputs);
    plan->fields = allocate<RowField>(CurrentMemoryContext, count + kExtraFields);
    for (Node *element : each<Node>(plan->key))
    {
        types[plan->key_count] = exprType(element);
        collations[plan->key_count] = exprCollation(element);
        plan->fields[plan->key_count++] = plan_field(plan, table, element);
    }
    if (plan->predicate != nullptr)
        plan->fields[count + kPredicateField] = plan_field(plan, table, plan->predicate);
    if (definition.time != InvalidAttrNumber)
    {
        Node *time = column_reference(table, column_in(table, definition.target, definition.time));

        plan->time_type = getBaseType(exprType(time));
        plan->fields[count + kTimeField] = plan_field(plan, table, time);
    }
    plan->encoder = key_encoder_create(count, types, collations, definition.nulls_distinct);
    return plan;
}

KeyReader
begin_reading_keys(KeyPlan *plan, Relation table)
{
    const int count = plan->key_count + kExtraFields;
    KeyReader reader = {plan,
                        table,
                        allocate<Datum>(CurrentMemoryContext, count),
                        allocate<bool>(CurrentMemoryContext, count),
                        nullptr,
                        nullptr};

    if (plan->columns == nullptr)
        return reader;
    reader.states = allocate<ExprState *>(CurrentMemoryContext, count);
    reader.row = CreateStandaloneExprContext();
    reader.row->ecxt_scantuple = MakeSingleTupleTableSlot(plan->columns, &TTSOpsHeapTuple);
    run_expressions(*plan,
                    [&]
                    {
                        for (int i = 0; i < count; i++)
                            reader.states[i] = ExecInitExpr(plan->fields[i].expression, nullptr);
                    });
    return reader;
}

bool
read_row_key(KeyReader *reader, HeapTuple row, RowKey *key)
{
    static const Hasher digester = qht_hasher_seeded(0);
    const KeyPlan &plan = *reader->plan;
    bool has_key = false;
    bool is_null = true;

    key->is_marked =
        plan.mark != InvalidAttrNumber &&
        DatumGetBool(heap_getattr(row, plan.mark, RelationGetDescr(reader->table), &is_null)) &&
        !is_null;
    run_expressions(plan, [&] { has_key = read_fields(reader, row); });
    if (!has_key || !key_encode(plan.encoder, reader->values, reader->nulls, &key->key))
        return false;
    key->digest = qht_hash(&digester, key->key.bytes, key->key.length);
    key->time = plan.definition.has_event_time ? time_of_row(*reader) : DT_NOEND;
    return !plan.definition.has_event_time || key->time != DT_NOEND;
}

TimestampTz
time_of_row(const KeyReader &reader)
{
    const KeyPlan &plan = *reader.plan;
    const int field = plan.key_count + kTimeField;
    int overflow = 0;

    if (!OidIsValid(plan.time_type) || reader.nulls[field])
        return DT_NOEND;

    Timestamp time =
        plan.time_type == DATEOID
            ? date2timestamp_opt_overflow(DatumGetDateADT(reader.values[field]), &overflow)
            : DatumGetTimestamp(reader.values[field]);

    /* Event times are only compared with each other, and must be alike in every time zone. */
    if (plan.time_type != TIMESTAMPTZOID && !plan.definition.has_event_time && overflow == 0)
        time = timestamp2timestamptz_opt_overflow(time, &overflow);
    return overflow != 0 || TIMESTAMP_NOT_FINITE(time) ? DT_NOEND : time;
}

const char *
describe_row_key(const KeyReader &reader)
{
    const Definition &definition = reader.plan->definition;
    StringInfoData names;
    StringInfoData values;
    int index = 0;

    if (pg_class_aclcheck(definition.target, GetUserId(), ACL_SELECT) != ACLCHECK_OK ||
        check_enable_rls(definition.target, InvalidOid, true) == RLS_ENABLED)
        return "The key";

    initStringInfo(&names);
    initStringInfo(&values);
    for (Node *element : each<Node>(definition.key))
    {
        const char *separator = index > 0 ? ", " : "";
        Oid output;
        bool is_varlena;

        getTypeOutputInfo(exprType(element), &output, &is_varlena);
        appendStringInfo(&names, "%s%s", separator, deparse_for(definition.target, element));
        appendStringInfo(&values, "%s%s", separator,
                         reader.nulls[index] ? "null"
                                             : OidOutputFunctionCall(output, reader.values[index]));
        index++;
    }
    return psprintf("Key (%s)=(%s)", names.data, values.data);
}

HeapTuple
with_generated_columns(Relation table, HeapTuple row, Oid owner)
{
    TupleDesc columns = RelationGetDescr(table);
    HeapTuple whole = row;

    for (int column = 1; column <= columns->natts; column++)
    {
        if (!is_generated(table, static_cast<AttrNumber>(column)))
            continue;

        EState *state = CreateExecutorState();
        ExprContext *context = GetPerTupleExprContext(state);
        auto *expression = reinterpret_cast<Expr *>(build_column_default(table, column));
        Datum value = 0;
        bool is_null = true;

        context->ecxt_scantuple = MakeSingleTupleTableSlot(columns, &TTSOpsHeapTuple);
        ExecStoreHeapTuple(row, context->ecxt_scantuple, false);
        run_as(owner, SECURITY_RESTRICTED_OPERATION,
               [&]
               { value = ExecEvalExpr(ExecPrepareExpr(expression, state), context, &is_null); });
        whole = heap_modify_tuple_by_cols(whole, columns, 1, &column, &value, &is_null);
        ExecDropSingleTupleTableSlot(context->ecxt_scantuple);
        FreeExecutorState(state);
    }
    return whole;
}

} // namespace qht

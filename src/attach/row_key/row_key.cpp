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
plan_field(KeyPlan *plan, Relation table, Node *expression, bool is_stored)
{
    const auto is_computed = [=](AttrNumber column)
    {
        return is_generated(table, column) &&
               (!is_stored || TupleDescAttr(RelationGetDescr(table), column - 1)->attgenerated !=
                                  ATTRIBUTE_GENERATED_STORED);
    };
    Node *computed =
        replace_nodes(expression,
                      [&](Node *node)
                      {
                          return IsA(node, Var) && is_computed(castNode(Var, node)->varattno)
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

int
field_count(const KeyPlan &plan)
{
    return list_length(plan.key) + kExtraFields;
}

void
plan_both_fields(KeyPlan *plan, Relation table, int index, Node *expression)
{
    plan->fields[index] = plan_field(plan, table, expression, false);
    plan->fields[field_count(*plan) + index] = plan_field(plan, table, expression, true);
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

/* As in a partial index, the key is not computed for a row that fails the predicate. */
bool
read_fields(KeyReader *reader, HeapTuple row, bool is_stored)
{
    const KeyPlan &plan = *reader->plan;
    const int predicate = plan.key_count + kPredicateField;
    const int first = is_stored ? field_count(plan) : 0;
    const auto read = [&](int index)
    {
        const RowField &field = plan.fields[first + index];
        bool *is_null = &reader->nulls[index];

        if (field.expression != nullptr && reader->states[first + index] == nullptr)
        {
            MemoryContext caller = MemoryContextSwitchTo(reader->row->ecxt_per_query_memory);

            reader->states[first + index] = ExecInitExpr(field.expression, nullptr);
            MemoryContextSwitchTo(caller);
        }
        reader->values[index] =
            field.expression == nullptr
                ? heap_getattr(row, field.column, RelationGetDescr(reader->table), is_null)
                : ExecEvalExpr(reader->states[first + index], reader->row, is_null);
    };

    if (reader->row != nullptr)
        ExecStoreHeapTuple(row, reader->row->ecxt_scantuple, false);
    if (plan.predicate != nullptr)
    {
        read(predicate);
        if (reader->nulls[predicate] || !DatumGetBool(reader->values[predicate]))
            return false;
    }
    for (int i = 0; i < plan.key_count; i++)
        read(i);
    if (OidIsValid(plan.time_type))
        read(plan.key_count + kTimeField);
    return true;
}

bool
read_key(KeyReader *reader, HeapTuple row, bool is_stored, RowKey *key)
{
    static constexpr Hasher digester = {}; /* unkeyed, with the seed zero */
    const KeyPlan &plan = *reader->plan;
    bool has_key = false;
    bool is_null = true;

    key->is_marked =
        plan.mark != InvalidAttrNumber &&
        DatumGetBool(heap_getattr(row, plan.mark, RelationGetDescr(reader->table), &is_null)) &&
        !is_null;
    run_expressions(plan, [&] { has_key = read_fields(reader, row, is_stored); });
    if (!has_key || !key_encode(plan.encoder, reader->values, reader->nulls, &key->key))
        return false;
    key->digest = qht_hash(&digester, key->key.bytes, key->key.length);
    key->time = plan.definition.has_event_time ? time_of_row(*reader) : DT_NOEND;
    return !plan.definition.has_event_time || key->time != DT_NOEND;
}

bool
is_data_error(int sqlstate)
{
    const int category = ERRCODE_TO_CATEGORY(sqlstate);

    return category == ERRCODE_DATA_EXCEPTION || category == ERRCODE_PLPGSQL_ERROR ||
           category == ERRCODE_INTEGRITY_CONSTRAINT_VIOLATION;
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
    plan->fields = allocate<RowField>(CurrentMemoryContext, size_t{2} * field_count(*plan));
    for (Node *element : each<Node>(plan->key))
    {
        types[plan->key_count] = exprType(element);
        collations[plan->key_count] = exprCollation(element);
        plan_both_fields(plan, table, plan->key_count++, element);
    }
    if (plan->predicate != nullptr)
        plan_both_fields(plan, table, count + kPredicateField, plan->predicate);
    if (definition.time != InvalidAttrNumber)
    {
        Node *time = column_reference(table, column_in(table, definition.target, definition.time));

        plan->time_type = getBaseType(exprType(time));
        plan_both_fields(plan, table, count + kTimeField, time);
    }
    plan->encoder = key_encoder_create(count, types, collations, definition.nulls_distinct);
    return plan;
}

KeyReader
begin_reading_keys(KeyPlan *plan, Relation table)
{
    const int count = field_count(*plan);
    auto *values = static_cast<Datum *>(palloc(count * (sizeof(Datum) + sizeof(bool))));
    KeyReader reader = {plan,    table,  values, reinterpret_cast<bool *>(values + count),
                        nullptr, nullptr};

    if (plan->columns == nullptr)
        return reader;
    reader.states = allocate<ExprState *>(CurrentMemoryContext, size_t{2} * count);
    reader.row = CreateStandaloneExprContext();
    reader.row->ecxt_scantuple = MakeSingleTupleTableSlot(plan->columns, &TTSOpsHeapTuple);
    return reader;
}

bool
read_row_key(KeyReader *reader, HeapTuple row, RowKey *key)
{
    return read_key(reader, row, false, key);
}

bool
read_stored_key(KeyReader *reader, HeapTuple row, RowKey *key)
{
    return read_key(reader, row, true, key);
}

bool
read_old_key(KeyReader *reader, HeapTuple row, RowKey *key)
{
    bool has_key = false;

    if (reader->plan->columns == nullptr)
        return read_stored_key(reader, row, key);
    catch_error(is_data_error, [&] { has_key = read_stored_key(reader, row, key); });
    return has_key;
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

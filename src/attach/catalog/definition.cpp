/*
 * Writing a definition as a trigger, and reading it back.
 */
#include "attach/catalog/definition.h"

#include "table/sql.h"
#include "attach/catalog/columns.h"
#include "attach/catalog/triggers.h"

extern "C"
{
#include "access/relation.h"
#include "commands/trigger.h"
#include "nodes/makefuncs.h"
#include "parser/parse_collate.h"
#include "utils/rel.h"
#include "utils/ruleutils.h"
#include "utils/varlena.h"
}

namespace qht
{

namespace
{

/* qht_column(n, NULL::type) for each column, which is added to the list if it is not its n-th. */
const char *
deparse_with_placeholders(Node *expression, void *column_list)
{
    auto *columns = static_cast<List **>(column_list);
    const auto placeholder = [columns](Node *node) -> Node *
    {
        if (!IsA(node, Var))
            return nullptr;

        const Var *column = castNode(Var, node);
        int number = 1;

        *columns = list_append_unique_int(*columns, column->varattno);
        while (list_nth_int(*columns, number - 1) != column->varattno)
            number++;

        List *arguments = lappend(NIL, makeConst(INT4OID, -1, InvalidOid, sizeof(int32),
                                                 Int32GetDatum(number), false, true));

        return as_node(
            makeFuncExpr(column_function(), column->vartype,
                         lappend(arguments, makeNullConst(column->vartype, -1, InvalidOid)),
                         InvalidOid, InvalidOid, COERCE_EXPLICIT_CALL));
    };
    Node *replaced = replace_nodes(expression, placeholder);

    return OidIsValid(column_function()) ? deparse_expression(replaced, NIL, false, false) : "";
}

/* The reverse.  A placeholder has its column's type but not its collation. */
Node *
with_columns(Node *expression, Relation target, const Trigger &trigger)
{
    const Oid function = column_function();
    const auto column = [&](Node *node) -> Node *
    {
        if (!IsA(node, FuncExpr) || castNode(FuncExpr, node)->funcid != function)
            return nullptr;

        auto *argument = static_cast<Node *>(linitial(castNode(FuncExpr, node)->args));
        const int number =
            IsA(argument, Const) ? DatumGetInt32(castNode(Const, argument)->constvalue) : 0;
        Node *reference = number >= 1 && number <= trigger.tgnattr
                              ? column_reference(target, trigger.tgattr[number - 1])
                              : nullptr;

        return reference != nullptr && exprType(reference) == exprType(node) ? reference : nullptr;
    };
    Node *result = replace_nodes(expression, column);

    assign_expr_collations(nullptr, result);
    return result;
}

/* What a condition of the form "operand IS [NOT] NULL" tests, or NULL. */
Node *
tested_operand(Node *condition)
{
    return condition != nullptr && IsA(condition, NullTest)
               ? as_node(castNode(NullTest, condition)->arg)
               : nullptr;
}

bool
read_fields(Definition *definition, Relation target, const Trigger &trigger, Node *row)
{
    char *names = pstrdup(stored_option(trigger, "fields", ""));
    List *fields;
    int index = 0;

    /* No event trigger keeps others than the owner from writing expressions under 1.0's catalog. */
    if (row == nullptr || !IsA(row, RowExpr) || catalog_version() == Release::V1_0 ||
        !SplitIdentifierString(names, ',', &fields) ||
        list_length(fields) != list_length(castNode(RowExpr, row)->args))
        return false;
    for (Node *value : each<Node>(castNode(RowExpr, row)->args))
    {
        if (!add_reference(definition, static_cast<char *>(list_nth(fields, index++)),
                           with_columns(value, target, trigger)))
            return false;
    }
    definition->has_event_time = definition->event_time != InvalidAttrNumber;
    if (definition->has_event_time)
        definition->time = definition->event_time;
    return true;
}

void
read_column_list(Definition *definition, Relation target, const Trigger &trigger)
{
    for (int i = 0; i < trigger.tgnattr; i++)
    {
        if (definition->action == Action::Mark && i + 1 == trigger.tgnattr)
            definition->mark = trigger.tgattr[i];
        else
            definition->key = lappend(definition->key, column_reference(target, trigger.tgattr[i]));
    }
}

/* Returns NULL for a trigger that qht_attach did not write. */
Definition *
read_definition(Relation target, const Trigger &trigger)
{
    auto *definition = allocate<Definition>(CurrentMemoryContext);
    auto *condition =
        trigger.tgqual != nullptr ? static_cast<Node *>(stringToNode(trigger.tgqual)) : nullptr;

    *definition = {rules_of(stored_options(RelationGetRelid(target), trigger))};
    definition->trigger_name = trigger.tgname;
    definition->is_named = strcmp(stored_option(trigger, "named", ""), "true") == 0;
    definition->is_apart = strcmp(stored_option(trigger, "apart", ""), "true") == 0;
    if (is_orclause(condition))
    {
        List *terms = castNode(BoolExpr, condition)->args;

        condition = static_cast<Node *>(linitial(terms));
        if (!read_fields(definition, target, trigger,
                         tested_operand(static_cast<Node *>(llast(terms)))))
            return nullptr;
    }
    else
        read_column_list(definition, target, trigger);
    definition->filter = relation_constant(tested_operand(condition));

    const bool is_whole =
        OidIsValid(definition->filter) && definition->key != NIL &&
        (definition->action == Action::Divert) == OidIsValid(definition->divert_to) &&
        (definition->action == Action::Mark) == (definition->mark != InvalidAttrNumber) &&
        (definition->action != Action::Mark ||
         get_atttype(definition->target, definition->mark) == BOOLOID);

    return is_whole ? definition : nullptr;
}

const char *
update_clause(Oid target, List *columns)
{
    StringInfoData clause;

    initStringInfo(&clause);
    for (int i = 0; i < list_length(columns); i++)
        appendStringInfo(&clause, "%s%s", i == 0 ? " OR UPDATE OF " : ", ",
                         quote_identifier(get_attname(target, list_nth_int(columns, i), false)));
    return clause.data;
}

} // namespace

List *
read_definitions(Relation target, bool strict)
{
    const Oid function = dedup_function();
    List *definitions = NIL;

    /* A copy, since any catalog lookup may rebuild the relcache entry. */
    const TriggerDesc *triggers = CopyTriggerDesc(target->trigdesc);

    for (int i = 0; triggers != nullptr && i < triggers->numtriggers; i++)
    {
        const Trigger &trigger = triggers->triggers[i];
        Definition *definition =
            trigger.tgfoid == function && role_of(trigger) == TriggerRole::Definition
                ? read_definition(target, trigger)
                : nullptr;

        if (definition == nullptr)
            continue;
        if (target_of_filter(definition->filter) == definition->target)
            definitions = lappend(definitions, definition);
        else if (strict)
            ereport(ERROR,
                    (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
                     errmsg("filter table \"%s\" is not attached to table \"%s\"",
                            get_rel_name(definition->filter), RelationGetRelationName(target)),
                     errhint("Call qht_detach() on the table, and then qht_attach().")));
    }
    return definitions;
}

List *
definitions_of(Oid target)
{
    Relation relation = OidIsValid(target) ? try_relation_open(target, AccessShareLock) : nullptr;

    if (relation == nullptr)
        return NIL;

    List *definitions = read_definitions(relation, false);

    relation_close(relation, AccessShareLock);
    return definitions;
}

Definition *
definition_of_filter(Oid filter)
{
    for (Definition *definition : each<Definition>(definitions_of(target_of_filter(filter))))
    {
        if (definition->filter == filter)
            return definition;
    }
    return nullptr;
}

void
create_definition_trigger(const Definition &definition)
{
    const char *name =
        definition.trigger_name != nullptr ? definition.trigger_name : kDefinitionTriggerName;
    const int settings = use_portable_settings();
    AttachArguments rules;
    List *columns = NIL;
    const References fields = references_text(definition, deparse_with_placeholders, &columns);

    /* Under the catalog of 1.0, the list of columns says it all: the key, and then any mark. */
    const bool has_fields = catalog_version() >= Release::V1_1;

    describe_options(definition, &rules);
    for (int number = 2; OidIsValid(get_trigger_oid(definition.target, name, true)); number++)
        name = psprintf("%s_%d", kDefinitionTriggerName, number);
    run_sql(psprintf("CREATE TRIGGER %s BEFORE TRUNCATE%s ON %s FOR EACH STATEMENT "
                     "WHEN (%s::pg_catalog.regclass IS NOT NULL%s) "
                     "EXECUTE FUNCTION %s(%s, %s%s'fields=%s')",
                     quote_identifier(name), update_clause(definition.target, columns),
                     qualified_relation_name(definition.target),
                     quote_literal_cstr(qualified_relation_name(definition.filter)),
                     has_fields ? psprintf(" OR ROW(%s) IS NULL", fields.values) : "",
                     qualified_name(extension_schema(), "qht_dedup"), options_text(rules, false),
                     definition.is_named ? "'named=true', " : "",
                     definition.is_apart ? "'apart=true', " : "", fields.names));
    restore_settings(settings);
}

} // namespace qht

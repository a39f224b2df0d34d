/*
 * Writing a definition as a trigger, and reading it back.
 */
#include "attach/catalog/definition.h"

#include "table/sql.h"
#include "attach/catalog/columns.h"
#include "attach/catalog/run_as.h"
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

const char *
boolean_name(bool value)
{
    return value ? "true" : "false";
}

bool
parse_flag(bool *flag, const char *argument, const char *name)
{
    const char *value = option_value(argument, name);

    if (value != nullptr)
        *flag = DatumGetBool(DirectFunctionCall1(boolin, CStringGetDatum(value)));
    return value != nullptr;
}

/* qht_column(n, NULL::type) for each column, which is added to the list if it is not its n-th. */
Node *
with_placeholders(Node *expression, List **columns)
{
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

    return replace_nodes(expression, placeholder);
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

Oid
relation_constant(Node *node)
{
    return node != nullptr && IsA(node, Const) && castNode(Const, node)->consttype == REGCLASSOID
               ? DatumGetObjectId(castNode(Const, node)->constvalue)
               : InvalidOid;
}

/* Returns false for a field that qht_attach did not write. */
bool
set_field(Definition *definition, const char *name, Node *value)
{
    if (strcmp(name, "key") == 0)
        definition->key = lappend(definition->key, value);
    else if (strcmp(name, "predicate") == 0)
        definition->predicate = value;
    else if (strcmp(name, "divert_to") == 0)
        definition->divert_to = relation_constant(value);
    else if (!IsA(value, Var))
        return false;
    else if (strcmp(name, "mark_column") == 0)
        definition->mark = castNode(Var, value)->varattno;
    else
    {
        definition->has_event_time = strcmp(name, "time_column") == 0;
        definition->time = castNode(Var, value)->varattno;
        return definition->has_event_time || strcmp(name, "backfill_time") == 0;
    }
    return true;
}

bool
read_fields(Definition *definition, Relation target, const Trigger &trigger, const char *names,
            Node *row)
{
    List *fields;
    int index = 0;

    /* No event trigger keeps others than the owner from writing expressions under 1.0's catalog. */
    if (names == nullptr || row == nullptr || !IsA(row, RowExpr) ||
        catalog_version() == Release::V1_0 ||
        !SplitIdentifierString(pstrdup(names), ',', &fields) ||
        list_length(fields) != list_length(castNode(RowExpr, row)->args))
        return false;
    for (Node *value : each<Node>(castNode(RowExpr, row)->args))
    {
        if (!set_field(definition, static_cast<char *>(list_nth(fields, index++)),
                       with_columns(value, target, trigger)))
            return false;
    }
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
    const char *fields = nullptr;

    definition->target = RelationGetRelid(target);
    definition->trigger_name = trigger.tgname;
    definition->nulls_distinct = true;
    for (int i = 0; i < trigger.tgnargs; i++)
    {
        const char *argument = trigger.tgargs[i];

        if (!parse_shared_option(definition, argument) &&
            !parse_flag(&definition->nulls_distinct, argument, "nulls_distinct") &&
            !parse_flag(&definition->exact, argument, "exact") &&
            !parse_flag(&definition->is_named, argument, "named"))
            fields = option_value(argument, "fields");
    }

    if (is_orclause(condition))
    {
        List *terms = castNode(BoolExpr, condition)->args;

        condition = static_cast<Node *>(linitial(terms));
        if (!read_fields(definition, target, trigger, fields,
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

/* The parts of CREATE TRIGGER that say what the key is. */
struct DefinitionText
{
    List *columns;
    const char *condition;
    const char *arguments;
};

DefinitionText
text_for_old_catalog(const Definition &definition)
{
    List *columns = NIL;

    for (const Var *column : each<Var>(definition.key))
        columns = lappend_int(columns, column->varattno);
    if (definition.action == Action::Mark)
        columns = lappend_int(columns, definition.mark);
    return {columns, "", ""};
}

/* The expressions are written as the server deparses them, never as the user did. */
DefinitionText
text_with_fields(const Definition &definition)
{
    Relation target = relation_open(definition.target, NoLock);
    List *columns = NIL;
    StringInfoData names;
    StringInfoData values;
    const auto add = [&](const char *name, Node *value)
    {
        const char *separator = names.len > 0 ? "," : "";

        appendStringInfo(&names, "%s%s", separator, name);
        appendStringInfo(&values, "%s%s", separator,
                         deparse_expression(with_placeholders(value, &columns), NIL, false, false));
    };

    initStringInfo(&names);
    initStringInfo(&values);
    for (Node *element : each<Node>(definition.key))
        add("key", element);
    if (definition.predicate != nullptr)
        add("predicate", definition.predicate);
    if (definition.action == Action::Mark)
        add("mark_column", column_reference(target, definition.mark));
    if (definition.time != InvalidAttrNumber)
        add(definition.has_event_time ? "time_column" : "backfill_time",
            column_reference(target, definition.time));
    if (definition.action == Action::Divert)
        add("divert_to", as_node(makeConst(REGCLASSOID, -1, InvalidOid, sizeof(Oid),
                                           ObjectIdGetDatum(definition.divert_to), false, true)));
    relation_close(target, NoLock);
    return {columns, psprintf(" OR ROW(%s) IS NULL", values.data),
            psprintf(", 'nulls_distinct=%s', 'exact=%s', 'named=%s', 'fields=%s'",
                     boolean_name(definition.nulls_distinct), boolean_name(definition.exact),
                     boolean_name(definition.is_named), names.data)};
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
    const char *name = kDefinitionTriggerName;
    const int settings = use_portable_settings();
    const DefinitionText text = catalog_version() == Release::V1_0
                                    ? text_for_old_catalog(definition)
                                    : text_with_fields(definition);

    for (int number = 2; OidIsValid(get_trigger_oid(definition.target, name, true)); number++)
        name = psprintf("%s_%d", kDefinitionTriggerName, number);
    run_sql(psprintf("CREATE TRIGGER %s BEFORE TRUNCATE%s ON %s FOR EACH STATEMENT "
                     "WHEN (%s::pg_catalog.regclass IS NOT NULL%s) "
                     "EXECUTE FUNCTION %s('on_duplicate=%s', 'forget_deleted=%s'%s)",
                     name, update_clause(definition.target, text.columns),
                     qualified_relation_name(definition.target),
                     quote_literal_cstr(qualified_relation_name(definition.filter)), text.condition,
                     qualified_name(extension_schema(), "qht_dedup"),
                     action_name(definition.action), boolean_name(definition.forget_deleted),
                     text.arguments));
    restore_settings(settings);
}

const char *
action_name(Action action)
{
    constexpr const char *kNames[] = {"skip", "error", "mark", "divert"};

    return kNames[static_cast<int>(action)];
}

Action
parse_action(const char *name)
{
    for (const Action action : {Action::Skip, Action::Error, Action::Mark, Action::Divert})
    {
        if (pg_strcasecmp(name, action_name(action)) == 0)
            return action;
    }
    ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                    errmsg("invalid value for on_duplicate: \"%s\"", name),
                    errhint("Use \"skip\", \"error\", \"mark\" or \"divert\".")));
    pg_unreachable();
}

bool
parse_shared_option(Definition *definition, const char *argument)
{
    const char *action = option_value(argument, "on_duplicate");

    if (action != nullptr)
        definition->action = parse_action(action);
    return action != nullptr || parse_flag(&definition->forget_deleted, argument, "forget_deleted");
}

const char *
option_value(const char *argument, const char *name)
{
    const size_t length = strlen(name);

    return strncmp(argument, name, length) == 0 && argument[length] == '=' ? argument + length + 1
                                                                           : nullptr;
}

} // namespace qht

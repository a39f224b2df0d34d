/*
 * Writing an attachment as a trigger, and reading it back.
 */
#include "trigger/attachment.h"

#include "table/sql.h"
#include "trigger/columns.h"
#include "trigger/owner.h"
#include "trigger/triggers.h"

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
set_field(Attachment *attachment, const char *name, Node *value)
{
    if (strcmp(name, "key") == 0)
        attachment->key = lappend(attachment->key, value);
    else if (strcmp(name, "predicate") == 0)
        attachment->predicate = value;
    else if (strcmp(name, "divert_to") == 0)
        attachment->divert_to = relation_constant(value);
    else if (!IsA(value, Var))
        return false;
    else if (strcmp(name, "mark_column") == 0)
        attachment->mark = castNode(Var, value)->varattno;
    else
    {
        attachment->has_event_time = strcmp(name, "time_column") == 0;
        attachment->time = castNode(Var, value)->varattno;
        return attachment->has_event_time || strcmp(name, "backfill_time") == 0;
    }
    return true;
}

bool
read_fields(Attachment *attachment, Relation target, const Trigger &trigger, const char *names,
            Node *row)
{
    List *fields;
    int index = 0;

    /* No event trigger keeps others than the owner from writing expressions under 1.0's catalog. */
    if (names == nullptr || row == nullptr || !IsA(row, RowExpr) || has_old_catalog() ||
        !SplitIdentifierString(pstrdup(names), ',', &fields) ||
        list_length(fields) != list_length(castNode(RowExpr, row)->args))
        return false;
    for (Node *value : each<Node>(castNode(RowExpr, row)->args))
    {
        if (!set_field(attachment, static_cast<char *>(list_nth(fields, index++)),
                       with_columns(value, target, trigger)))
            return false;
    }
    return true;
}

void
read_column_list(Attachment *attachment, Relation target, const Trigger &trigger)
{
    for (int i = 0; i < trigger.tgnattr; i++)
    {
        if (attachment->action == Action::Mark && i + 1 == trigger.tgnattr)
            attachment->mark = trigger.tgattr[i];
        else
            attachment->key = lappend(attachment->key, column_reference(target, trigger.tgattr[i]));
    }
}

/* Returns NULL for a trigger that qht_attach did not write. */
Attachment *
read_definition(Relation target, const Trigger &trigger)
{
    auto *attachment = allocate<Attachment>(CurrentMemoryContext);
    auto *condition =
        trigger.tgqual != nullptr ? static_cast<Node *>(stringToNode(trigger.tgqual)) : nullptr;
    const char *fields = nullptr;

    attachment->target = RelationGetRelid(target);
    attachment->trigger_name = trigger.tgname;
    attachment->nulls_distinct = true;
    for (int i = 0; i < trigger.tgnargs; i++)
    {
        const char *argument = trigger.tgargs[i];

        if (!parse_shared_option(attachment, argument) &&
            !parse_flag(&attachment->nulls_distinct, argument, "nulls_distinct") &&
            !parse_flag(&attachment->exact, argument, "exact") &&
            !parse_flag(&attachment->is_named, argument, "named"))
            fields = option_value(argument, "fields");
    }

    if (is_orclause(condition))
    {
        List *terms = castNode(BoolExpr, condition)->args;

        condition = static_cast<Node *>(linitial(terms));
        if (!read_fields(attachment, target, trigger, fields,
                         tested_operand(static_cast<Node *>(llast(terms)))))
            return nullptr;
    }
    else
        read_column_list(attachment, target, trigger);
    attachment->filter = relation_constant(tested_operand(condition));

    const bool is_whole =
        OidIsValid(attachment->filter) && attachment->key != NIL &&
        (attachment->action == Action::Divert) == OidIsValid(attachment->divert_to) &&
        (attachment->action == Action::Mark) == (attachment->mark != InvalidAttrNumber) &&
        (attachment->action != Action::Mark ||
         get_atttype(attachment->target, attachment->mark) == BOOLOID);

    return is_whole ? attachment : nullptr;
}

/* The parts of CREATE TRIGGER that say what the key is. */
struct DefinitionText
{
    List *columns;
    const char *condition;
    const char *arguments;
};

DefinitionText
text_for_old_catalog(const Attachment &attachment)
{
    List *columns = NIL;

    for (const Var *column : each<Var>(attachment.key))
        columns = lappend_int(columns, column->varattno);
    if (attachment.action == Action::Mark)
        columns = lappend_int(columns, attachment.mark);
    return {columns, "", ""};
}

/* The expressions are written as the server deparses them, never as the user did. */
DefinitionText
text_with_fields(const Attachment &attachment)
{
    Relation target = relation_open(attachment.target, NoLock);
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
    for (Node *element : each<Node>(attachment.key))
        add("key", element);
    if (attachment.predicate != nullptr)
        add("predicate", attachment.predicate);
    if (attachment.action == Action::Mark)
        add("mark_column", column_reference(target, attachment.mark));
    if (attachment.time != InvalidAttrNumber)
        add(attachment.has_event_time ? "time_column" : "backfill_time",
            column_reference(target, attachment.time));
    if (attachment.action == Action::Divert)
        add("divert_to", as_node(makeConst(REGCLASSOID, -1, InvalidOid, sizeof(Oid),
                                           ObjectIdGetDatum(attachment.divert_to), false, true)));
    relation_close(target, NoLock);
    return {columns, psprintf(" OR ROW(%s) IS NULL", values.data),
            psprintf(", 'nulls_distinct=%s', 'exact=%s', 'named=%s', 'fields=%s'",
                     boolean_name(attachment.nulls_distinct), boolean_name(attachment.exact),
                     boolean_name(attachment.is_named), names.data)};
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
read_attachments(Relation target, bool strict)
{
    const Oid function = dedup_function();
    List *attachments = NIL;

    /* A copy, since any catalog lookup may rebuild the relcache entry. */
    const TriggerDesc *triggers = CopyTriggerDesc(target->trigdesc);

    for (int i = 0; triggers != nullptr && i < triggers->numtriggers; i++)
    {
        const Trigger &trigger = triggers->triggers[i];
        Attachment *attachment =
            trigger.tgfoid == function && role_of(trigger) == TriggerRole::Definition
                ? read_definition(target, trigger)
                : nullptr;

        if (attachment == nullptr)
            continue;
        if (target_of_filter(attachment->filter) == attachment->target)
            attachments = lappend(attachments, attachment);
        else if (strict)
            ereport(ERROR,
                    (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
                     errmsg("filter table \"%s\" is not attached to table \"%s\"",
                            get_rel_name(attachment->filter), RelationGetRelationName(target)),
                     errhint("Call qht_detach() on the table, and then qht_attach().")));
    }
    return attachments;
}

List *
attachments_of(Oid target)
{
    Relation relation = OidIsValid(target) ? try_relation_open(target, AccessShareLock) : nullptr;

    if (relation == nullptr)
        return NIL;

    List *attachments = read_attachments(relation, false);

    relation_close(relation, AccessShareLock);
    return attachments;
}

Attachment *
attachment_of_filter(Oid filter)
{
    for (Attachment *attachment : each<Attachment>(attachments_of(target_of_filter(filter))))
    {
        if (attachment->filter == filter)
            return attachment;
    }
    return nullptr;
}

void
create_definition_trigger(const Attachment &attachment)
{
    const char *name = kDefinitionTriggerName;
    const int settings = use_portable_settings();
    const DefinitionText text =
        has_old_catalog() ? text_for_old_catalog(attachment) : text_with_fields(attachment);

    for (int number = 2; OidIsValid(get_trigger_oid(attachment.target, name, true)); number++)
        name = psprintf("%s_%d", kDefinitionTriggerName, number);
    run_sql(psprintf("CREATE TRIGGER %s BEFORE TRUNCATE%s ON %s FOR EACH STATEMENT "
                     "WHEN (%s::pg_catalog.regclass IS NOT NULL%s) "
                     "EXECUTE FUNCTION %s('on_duplicate=%s', 'forget_deleted=%s'%s)",
                     name, update_clause(attachment.target, text.columns),
                     qualified_relation_name(attachment.target),
                     quote_literal_cstr(qualified_relation_name(attachment.filter)), text.condition,
                     qualified_name(extension_schema(), "qht_dedup"),
                     action_name(attachment.action), boolean_name(attachment.forget_deleted),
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
parse_shared_option(Attachment *attachment, const char *argument)
{
    const char *action = option_value(argument, "on_duplicate");

    if (action != nullptr)
        attachment->action = parse_action(action);
    return action != nullptr || parse_flag(&attachment->forget_deleted, argument, "forget_deleted");
}

const char *
option_value(const char *argument, const char *name)
{
    const size_t length = strlen(name);

    return strncmp(argument, name, length) == 0 && argument[length] == '=' ? argument + length + 1
                                                                           : nullptr;
}

} // namespace qht

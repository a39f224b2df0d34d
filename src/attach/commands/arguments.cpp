/*
 * Checking the arguments of qht_attach.
 */
#include "attach/commands/attach.h"

#include "attach/catalog/columns.h"
#include "attach/dml/divert.h"
#include "attach/dml/exact.h"
#include "attach/catalog/triggers.h"

extern "C"
{
#include "catalog/namespace.h"
#include "utils/rel.h"
#include "utils/varlena.h"
}

namespace qht
{

namespace
{

[[noreturn]] void
refuse(const char *message, const char *hint)
{
    ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg_internal("%s", message),
                    errhint("%s", hint)));
    pg_unreachable();
}

/* The mark says what qht made of the row, so it is no part of it. */
void
add_all_columns(Definition *definition, Relation target, const char *mark_column)
{
    for (int column = 1; column <= RelationGetDescr(target)->natts; column++)
    {
        const FormData_pg_attribute *attribute =
            TupleDescAttr(RelationGetDescr(target), column - 1);

        if (!attribute->attisdropped &&
            (mark_column == nullptr || strcmp(NameStr(attribute->attname), mark_column) != 0))
            definition->key = lappend(definition->key, column_reference(target, column));
    }
    if (definition->key == NIL)
        refuse("the table has no columns for a key", "Add the columns first.");
}

/* A column's name comes first, however odd it is. */
void
set_key(Definition *definition, Relation target, const AttachArguments &arguments)
{
    for (const char *element : each<char>(arguments.key))
    {
        const bool is_column =
            strlen(element) < NAMEDATALEN && get_attnum(arguments.target, element) > 0;

        if (!is_column && strcmp(element, "*") == 0)
        {
            if (list_length(arguments.key) > 1)
                refuse("\"*\" must be the only element of a key",
                       "Write '{*}' for all the columns, or else list them.");
            add_all_columns(definition, target, arguments.mark_column);
        }
        else if (!is_column && element[strspn(element, " \t\n")] == '(')
            definition->key = lappend(definition->key, parse_key_expression(target, element));
        else
            add_key_column(definition, target, element);
    }
}

void
set_time(Definition *definition, Relation target, const AttachArguments &arguments)
{
    if (arguments.backfill_time != nullptr)
        definition->time =
            find_time_column(target, arguments.backfill_time, "backfill_time column");
    if (arguments.time_column == nullptr)
    {
        if (arguments.unlogged && arguments.within != 0)
            refuse("an unlogged filter with \"within\" needs a time_column",
                   "Name the column from which it can tell, after a crash, which rows are recent.");
        return;
    }

    const AttrNumber column = find_time_column(target, arguments.time_column, "time_column");

    if (arguments.within == 0)
        refuse("time_column needs \"within\"",
               "Say how far apart two rows with one key may be, as in within => '24 hours'.");
    if (arguments.backfill_time != nullptr && column != definition->time)
        refuse("backfill_time differs from time_column",
               "Leave out backfill_time: the rows that the table holds go by time_column too.");
    definition->time = definition->event_time = column;
    definition->has_event_time = true;
}

void
set_update_columns(Definition *definition, Relation target, List *names)
{
    if (definition->action == Action::Update)
        require_catalog(Release::V1_2, "on_duplicate \"update\"");
    else if (names != NIL)
        refuse("update_columns needs on_duplicate \"update\"", "Give both, or leave it out.");
    for (const char *name : each<char>(names))
    {
        const AttrNumber number = find_column(target, name);
        const FormData_pg_attribute *column = TupleDescAttr(RelationGetDescr(target), number - 1);

        if (column->attgenerated != '\0' || column->attidentity == ATTRIBUTE_IDENTITY_ALWAYS)
            ereport(ERROR, (errcode(ERRCODE_GENERATED_ALWAYS),
                            errmsg("column \"%s\" can only be updated to DEFAULT", name),
                            errhint("Leave it out of update_columns.")));
        if (list_member(definition->update_columns, column_reference(target, number)))
            refuse("update_columns names a column twice", "Name each column once.");
        definition->update_columns =
            lappend(definition->update_columns, column_reference(target, number));
    }
}

void
set_place(Definition *definition, Relation target, Oid schema)
{
    definition->is_apart = schema != RelationGetNamespace(target);
    if (definition->is_apart && (RelationUsesLocalBuffers(target) || isAnyTempNamespace(schema)))
        refuse("a filter must be temporary if its table is, and only then",
               "Leave the schema out of the name.");
}

} // namespace

Definition
parse_definition(Relation target, const AttachArguments &arguments)
{
    Definition definition = {rules_of(arguments)};

    definition.is_named = arguments.name != nullptr;
    set_place(&definition, target, parse_filter_name(arguments.target, arguments.name).schema);
    definition.divert_to = arguments.divert_to;
    set_key(&definition, target, arguments);
    set_mark_column(&definition, target, arguments.mark_column);
    set_time(&definition, target, arguments);
    set_update_columns(&definition, target, arguments.update_columns);
    if (arguments.predicate != nullptr)
        definition.predicate = parse_predicate(target, arguments.predicate);
    if (definition.action == Action::Divert || list_length(definition.key) > INDEX_MAX_KEYS ||
        any_node(as_node(definition.key),
                 [](Node *node) { return !IsA(node, List) && !IsA(node, Var); }))
        require_catalog(Release::V1_1, "this key");
    if ((definition.action == Action::Divert) != OidIsValid(arguments.divert_to))
        refuse("divert_to and on_duplicate \"divert\" must be given together",
               "Give both, or neither.");
    if (definition.action == Action::Divert)
        check_divert_table(target, arguments.divert_to);

    /* An unfit type is better refused now than at the first insert. */
    plan_key(target, definition);
    if (definition.exact)
        check_has_key_indexes(target, definition);
    return definition;
}

FilterName
parse_filter_name(Oid target, const char *name)
{
    if (name == nullptr)
        return {get_rel_namespace(target), nullptr, false};

    const RangeVar *filter =
        makeRangeVarFromNameList(textToQualifiedNameList(cstring_to_text(name)));

    return {filter->schemaname != nullptr ? LookupExplicitNamespace(filter->schemaname, false)
                                          : get_rel_namespace(target),
            filter->relname, filter->schemaname != nullptr};
}

} // namespace qht

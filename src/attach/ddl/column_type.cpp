/*
 * Letting ALTER TABLE change the type of a column that a definition mentions.
 */
#include "attach/ddl/events.h"

#include "attach/catalog/columns.h"
#include "attach/catalog/triggers.h"
#include "attach/upkeep/convert.h"
#include "table/sql.h"

extern "C"
{
#include "access/relation.h"
#include "catalog/namespace.h"
#include "commands/tablecmds.h"
#include "commands/trigger.h"
#include "utils/rel.h"
}

namespace qht
{

namespace
{

struct Suspended
{
    const AlterTableStmt *statement;
    Definition definition;
    AttachArguments arguments; /* its expressions as text */
    bool has_using;
};

/* In TopTransactionContext.  A statement that fails leaves its own behind. */
List *suspended = NIL;
bool is_writing = false;

/* Takes a statement's out of the list. */
List *
take_suspended(const AlterTableStmt *statement)
{
    List *taken = NIL;

    for (Suspended *entry : each<Suspended>(suspended))
        taken = entry->statement == statement ? lappend(taken, entry) : taken;
    for (Suspended *entry : each<Suspended>(taken))
        suspended = list_delete_ptr(suspended, entry);
    return taken;
}

bool
mentions(const Definition &definition, Relation table, const char *column)
{
    for (int i = 0; i < table->trigdesc->numtriggers; i++)
    {
        const Trigger &trigger = table->trigdesc->triggers[i];

        if (strcmp(trigger.tgname, definition.trigger_name) == 0)
            return std::count(trigger.tgattr, trigger.tgattr + trigger.tgnattr,
                              get_attnum(definition.target, column)) > 0;
    }
    return false;
}

void
suspend_definitions(const AlterTableStmt *statement, List *commands, Oid target)
{
    Relation table = relation_open(target, NoLock);

    for (const Definition *definition : each<Definition>(read_definitions(table, false)))
    {
        Suspended entry = {nullptr, *definition, {}, false};

        for (const AlterTableCmd *command : each<AlterTableCmd>(commands))
        {
            if (!mentions(*definition, table, command->name))
                continue;
            entry.statement = statement;
            entry.has_using |= castNode(ColumnDef, command->def)->raw_default != nullptr;
        }
        if (entry.statement == nullptr)
            continue;

        const int settings = use_portable_settings();
        auto *forget = allocate<MemoryContextCallback>(CurrentMemoryContext);

        entry.arguments.target = target;
        describe_options(*definition, &entry.arguments);
        restore_settings(settings);
        forget->func = [](void *) { suspended = NIL; };
        MemoryContextRegisterResetCallback(CurrentMemoryContext, forget);
        suspended = lappend(suspended, allocate<Suspended>(CurrentMemoryContext));
        *static_cast<Suspended *>(llast(suspended)) = entry;
        drop_trigger(get_trigger_oid(target, definition->trigger_name, false));
    }
    relation_close(table, NoLock);
}

/* The same definition, with the types that the columns have now. */
Definition
parsed_again(const Suspended &entry)
{
    const AttachArguments &arguments = entry.arguments;
    Definition definition = entry.definition;
    Relation table = relation_open(definition.target, NoLock);
    const int settings = use_portable_settings();

    definition.key = definition.update_columns = NIL;
    for (int i = 0; i < list_length(arguments.key); i++)
    {
        const auto *text = static_cast<char *>(list_nth(arguments.key, i));

        if (IsA(list_nth(entry.definition.key, i), Var))
            add_key_column(&definition, table, text);
        else
            definition.key = lappend(definition.key, parse_key_expression(table, text));
    }
    for (const char *name : each<char>(arguments.update_columns))
        definition.update_columns =
            lappend(definition.update_columns, column_reference(table, find_column(table, name)));
    set_mark_column(&definition, table, arguments.mark_column);
    if (arguments.backfill_time != nullptr)
        find_time_column(table, arguments.backfill_time, "time column");
    if (arguments.predicate != nullptr)
        definition.predicate = parse_predicate(table, arguments.predicate);
    restore_settings(settings);
    relation_close(table, NoLock);
    return definition;
}

} // namespace

void
before_type_changes(const AlterTableStmt *statement)
{
    List *commands = NIL;

    take_suspended(statement);
    for (AlterTableCmd *command : each<AlterTableCmd>(statement->cmds))
        commands = command->subtype == AT_AlterColumnType ? lappend(commands, command) : commands;

    /* The statement's own checks of privileges, and its own locks. */
    const Oid table =
        commands != NIL
            ? AlterTableLookupRelation(const_cast<AlterTableStmt *>(statement), AccessExclusiveLock)
            : InvalidOid;
    List *tables =
        OidIsValid(table) ? find_all_inheritors(table, AccessExclusiveLock, nullptr) : NIL;
    MemoryContext caller = CurrentMemoryContext;

    for (int i = 0; i < list_length(tables); i++)
    {
        if (find_trigger(list_nth_oid(tables, i), TriggerRole::Definition) == nullptr)
            continue;
        MemoryContextSwitchTo(TopTransactionContext);
        suspend_definitions(statement, commands, list_nth_oid(tables, i));
        MemoryContextSwitchTo(caller);
    }
}

void
after_type_changes(const AlterTableStmt *statement)
{
    for (Suspended *entry : each<Suspended>(take_suspended(statement)))
    {
        const Definition definition = parsed_again(*entry);

        PG_TRY();
        {
            is_writing = true;
            create_definition_trigger(definition);
        }
        PG_FINALLY();
        {
            is_writing = false;
        }
        PG_END_TRY();
        feed_redefined_filter(definition, entry->has_using, Feeding::AsIndex);
    }
}

bool
is_changing_types()
{
    return is_writing;
}

} // namespace qht

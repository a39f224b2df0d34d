/*
 * The event triggers that tell filters of DDL on their tables.
 */
#include "attach/ddl/events.h"

#include "pg/compat.h"
#include "attach/catalog/run_as.h"
#include "attach/catalog/members.h"
#include "attach/dml/divert.h"
#include "attach/upkeep/convert.h"
#include "attach/catalog/triggers.h"
#include "attach/upkeep/sources.h"
#include "table/load.h"

extern "C"
{
#include "access/xact.h"
#include "catalog/dependency.h"
#include "catalog/namespace.h"
#include "catalog/pg_trigger.h"
#include "commands/event_trigger.h"
#include "commands/extension.h"
#include "commands/tablecmds.h"
#include "executor/spi.h"
#include "utils/acl.h"
}

namespace qht
{

namespace
{

/* After a command, which holds the table's lock, or else to see whether a command concerns us. */
Oid
table_named(const RangeVar *name)
{
    return name != nullptr ? RangeVarGetRelid(name, NoLock, true) : InvalidOid;
}

/* Calls visit(object) for each object that the command has created or altered. */
template <class Visit>
void
for_each_object(Visit visit)
{
    List *objects = NIL;
    MemoryContext caller = CurrentMemoryContext;

    SPI_connect();
    if (SPI_execute("SELECT classid, objid FROM pg_catalog.pg_event_trigger_ddl_commands() "
                    "WHERE objid IS NOT NULL",
                    false, 0) != SPI_OK_SELECT)
        elog(ERROR, "could not list the commands of an event trigger");
    MemoryContextSwitchTo(caller);
    for (uint64 i = 0; i < SPI_processed; i++)
    {
        Datum values[2];
        bool nulls[2];

        heap_deform_tuple(SPI_tuptable->vals[i], SPI_tuptable->tupdesc, values, nulls);
        objects = lappend_oid(lappend_oid(objects, DatumGetObjectId(values[0])),
                              DatumGetObjectId(values[1]));
    }
    SPI_finish();
    for (int i = 0; i < list_length(objects); i += 2)
        visit(ObjectAddress{list_nth_oid(objects, i), list_nth_oid(objects, i + 1), 0});
}

const CatalogTrigger *
trigger_named_by(const CreateTrigStmt *statement)
{
    const Oid table = strcmp(strVal(llast(statement->funcname)), "qht_dedup") == 0
                          ? table_named(statement->relation)
                          : InvalidOid;

    for (const CatalogTrigger *trigger :
         each<CatalogTrigger>(OidIsValid(table) ? triggers_of(table) : NIL))
    {
        if (strcmp(trigger->name, statement->trigname) == 0)
            return trigger;
    }
    return nullptr;
}

bool
owns(Oid table)
{
    return has_privs_of_role(GetUserId(), owner_of(table));
}

/* A table's token may have changed.  An upgrade script sees to its filters by itself. */
void
after_trigger_change(Oid table)
{
    if (!creating_extension)
        provide_sources_under(table, has_dump_settings() ? Feeding::AtOnce : Feeding::IfSmall);
}

void
warn_unless_followed(Oid table)
{
    for (const Definition *definition : each<Definition>(definitions_of(target_above(table))))
    {
        Relation filter = relation_open(definition->filter, AccessShareLock);
        bool is_followed = true;

        /* pg_restore --disable-triggers loads an empty table, and brings the filter's keys too. */
        for (const Member *member : each<Member>(members_of(table)))
            is_followed &= !member->holds_rows || token_of(filter, member->table).version != 0 ||
                           (has_dump_settings() && blocks_of(member->table) == 0);
        relation_close(filter, NoLock);
        if (!is_followed)
            ereport(
                WARNING,
                (errmsg("filter table \"%s\" cannot follow table \"%s\" without its triggers",
                        get_rel_name(definition->filter), get_rel_name(table)),
                 errdetail("Until they are enabled, its rows are not checked and hold no keys."),
                 errhint("To load rows unchecked, use qht.bypass instead.")));
    }
    after_trigger_change(table);
}

void
after_attach(Oid partition)
{
    const Oid target = target_above(parent_of(partition));

    if (!OidIsValid(target) || find_trigger(target, TriggerRole::Follow) == nullptr)
        return;
    create_statement_triggers(partition);
    provide_sources_under(partition, Feeding::AsIndex);
}

/* Even keys that need no row go, since the rows still exist and may be on their way back. */
void
after_detach(Oid parent, Oid partition)
{
    List *definitions = definitions_of(target_above(parent));

    for (const Member *member : each<Member>(definitions != NIL ? members_of(partition) : NIL))
    {
        for (const Definition *definition : each<Definition>(definitions))
            with_open_filter(definition->filter, [member](FilterTable *table)
                             { retire_sources(*table, member->table); });
        if (const CatalogTrigger *trigger = find_trigger(member->table, TriggerRole::Statement))
            drop_trigger(trigger->oid);
    }
}

/* A dump has the triggers that we may have made already, as it attached a partition. */
void
before_create_trigger(const CreateTrigStmt *statement)
{
    const CatalogTrigger *existing = trigger_named_by(statement);

    if (existing != nullptr && !existing->is_clone && statement->args == NIL &&
        (existing->role == TriggerRole::Statement || existing->role == TriggerRole::Follow) &&
        owns(existing->table))
        drop_trigger(existing->oid);
}

void
after_create_trigger(const CreateTrigStmt *statement)
{
    const CatalogTrigger *trigger = trigger_named_by(statement);

    if (trigger == nullptr)
        return;

    /* A definition's expressions run as the owner, so the TRIGGER privilege is not enough. */
    if ((trigger->role == TriggerRole::Definition || trigger->role == TriggerRole::Follow) &&
        !owns(trigger->table))
        aclcheck_error(ACLCHECK_NOT_OWNER, OBJECT_TABLE, get_rel_name(trigger->table));

    /* This is how a dump that was made under release 1.0 gets the triggers that it lacks. */
    if (trigger->role == TriggerRole::Check && owns(trigger->table))
        complete_old_triggers(trigger->table);
    if (trigger->role == TriggerRole::Follow || trigger->role == TriggerRole::Statement)
        adjust_triggers(trigger->table, true);
    if (trigger->role == TriggerRole::Backlink && owns(trigger->table))
        convert_restored_filter(trigger->table);
    if (trigger->role != TriggerRole::HandWritten && !is_changing_types())
        after_trigger_change(OidIsValid(trigger->target) ? trigger->target : trigger->table);
    if (trigger->role == TriggerRole::HandWritten && statement->whenClause != nullptr &&
        TRIGGER_FOR_INSERT(trigger->type) && TRIGGER_FOR_UPDATE(trigger->type))
        ereport(WARNING,
                (errmsg("trigger \"%s\" keeps the key of a row that no longer meets its condition",
                        trigger->name),
                 errdetail("A later row with that key is taken for a duplicate."),
                 errhint("Use qht_attach() with a predicate instead.")));
}

void
after_drop_trigger(const DropStmt *statement)
{
    for (List *name : each<List>(statement->objects))
    {
        const Oid table = table_named(
            makeRangeVarFromNameList(list_truncate(list_copy(name), list_length(name) - 1)));

        if (OidIsValid(table))
            warn_unless_followed(table);
    }
}

/* As an index does, a filter has the owner and the schema of its table. */
void
pass_on_owner(Oid table)
{
    for (const Definition *definition : each<Definition>(definitions_of(table)))
        ATExecChangeOwner(definition->filter, owner_of(table), true, AccessExclusiveLock);
}

void
pass_on_schema(Oid table)
{
    const Oid schema = get_rel_namespace(table);

    for (const Definition *definition : each<Definition>(definitions_of(table)))
    {
        Relation filter = relation_open(definition->filter, AccessExclusiveLock);

        if (RelationGetNamespace(filter) != schema && !definition->is_apart)
            AlterTableNamespaceInternal(filter, RelationGetNamespace(filter), schema,
                                        new_object_addresses());
        relation_close(filter, NoLock);
    }
}

/* A filter table that has been rewritten has loaded its own keys, as from a dump. */
void
after_set_persistence(Oid table)
{
    if (const Oid target = target_of_filter(table); OidIsValid(target))
        provide_sources_under(target, Feeding::AtOnce);
    after_trigger_change(table);
    for (const Definition *definition : each<Definition>(definitions_of(target_above(table))))
    {
        if (get_rel_persistence(definition->filter) != RELPERSISTENCE_PERMANENT ||
            get_rel_persistence(table) != RELPERSISTENCE_UNLOGGED)
            continue;
        ereport(WARNING,
                (errmsg("table \"%s\" takes no rows while its filter table \"%s\" is logged",
                        get_rel_name(table), get_rel_name(definition->filter)),
                 errhint("Make the filter table unlogged too.")));
    }
}

void
after_subcommand(Oid table, const AlterTableCmd *command)
{
    const auto partition = [command]
    { return table_named(castNode(PartitionCmd, command->def)->name); };

    if (detaches_partition(command->subtype))
        after_detach(table, partition());
    else if (changes_generation(command->subtype))
        after_redefinition({RelationRelationId, table, get_attnum(table, command->name)});
    switch (command->subtype)
    {
        case AT_AttachPartition:
            after_attach(partition());
            break;
        case AT_DisableTrig:
        case AT_DisableTrigAll:
        case AT_DisableTrigUser:
        case AT_EnableReplicaTrig:
            warn_unless_followed(table);
            break;
        case AT_EnableTrig:
        case AT_EnableTrigAll:
        case AT_EnableTrigUser:
        case AT_EnableAlwaysTrig:
            if (OidIsValid(target_above(table)))
                adjust_triggers(table, true);
            after_trigger_change(table);
            break;
        case AT_SetLogged:
        case AT_SetUnLogged:
            after_set_persistence(table);
            break;
        case AT_ChangeOwner:
            pass_on_owner(table);
            break;
        case AT_AddColumn:
        case AT_DropColumn:
        case AT_AlterColumnType:
            after_redefinition({TypeRelationId, get_rel_type_id(table), 0});
            break;
        default:
            /* After SET ACCESS METHOD, a table's rows can go unseen while its triggers stay. */
            if (get_rel_relkind(table) == RELKIND_RELATION && !has_subclass(table) &&
                !static_cast<Member *>(linitial(members_of(table)))->holds_rows)
                after_trigger_change(table);
    }
}

void
after_command(Node *statement)
{
    if (IsA(statement, AlterTableStmt))
    {
        const AlterTableStmt *alter = castNode(AlterTableStmt, statement);
        const Oid table = table_named(alter->relation);
        bool changes_columns = false;

        after_type_changes(alter);
        for (const AlterTableCmd *command :
             each<AlterTableCmd>(OidIsValid(table) ? alter->cmds : NIL))
        {
            after_subcommand(table, command);
            CommandCounterIncrement();
            changes_columns |= command->subtype == AT_AddColumn ||
                               command->subtype == AT_DropColumn ||
                               command->subtype == AT_AlterColumnType;
        }
        if (changes_columns)
            warn_of_unfit_diversions(table);
    }
    else if (IsA(statement, RenameStmt) &&
             castNode(RenameStmt, statement)->renameType == OBJECT_COLUMN)
        warn_of_unfit_diversions(table_named(castNode(RenameStmt, statement)->relation));
    else if (IsA(statement, CreateTrigStmt))
        after_create_trigger(castNode(CreateTrigStmt, statement));
    else if (IsA(statement, DropStmt))
        after_drop_trigger(castNode(DropStmt, statement));
    else if (IsA(statement, RenameStmt) &&
             castNode(RenameStmt, statement)->renameType == OBJECT_TRIGGER)
        after_trigger_change(table_named(castNode(RenameStmt, statement)->relation));
    else if (IsA(statement, AlterObjectSchemaStmt))
        for_each_object(
            [](const ObjectAddress &object)
            {
                if (object.classId == RelationRelationId)
                    pass_on_schema(object.objectId);
            });
    else if ((IsA(statement, CreateStmt) &&
              castNode(CreateStmt, statement)->partbound != nullptr) ||
             IsA(statement, CreateSchemaStmt))
        for_each_object(
            [](const ObjectAddress &object)
            {
                if (object.classId == RelationRelationId && get_rel_relispartition(object.objectId))
                    after_attach(object.objectId);
            });
    else if ((IsA(statement, AlterEnumStmt) &&
              castNode(AlterEnumStmt, statement)->oldVal != nullptr) ||
             (IsA(statement, CreateFunctionStmt) &&
              castNode(CreateFunctionStmt, statement)->replace))
        for_each_object(after_redefinition);
}

} // namespace

QHT_FUNCTION(qht_follow_ddl)
{
    if (!CALLED_AS_EVENT_TRIGGER(fcinfo))
        ereport(ERROR, (errcode(ERRCODE_E_R_I_E_EVENT_TRIGGER_PROTOCOL_VIOLATED),
                        errmsg("qht_follow_ddl() must be fired as an event trigger"),
                        errhint("Use qht_rebuild() to make a filter agree with its table.")));

    const auto *event = reinterpret_cast<EventTriggerData *>(fcinfo->context);
    Node *statement = event->parsetree;

    /* pg_upgrade makes the catalogs first, and brings the files later. */
    if (IsBinaryUpgrade)
        PG_RETURN_VOID();
    if (strcmp(event->event, "ddl_command_end") == 0)
        after_command(statement);
    else if (IsA(statement, CreateTrigStmt))
        before_create_trigger(castNode(CreateTrigStmt, statement));
    else if (IsA(statement, AlterTableStmt))
        before_type_changes(castNode(AlterTableStmt, statement));
    PG_RETURN_VOID();
}

} // namespace qht

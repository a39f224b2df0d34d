/*
 * The event triggers that answer what Citus does with markers, and with our other triggers.
 *
 * A marker arrives on four kinds of table:
 *
 *   a shard                                 It gets a filter, or the one that it has is resized.
 *   a distributed table on the coordinator  alter_distributed_table may have changed the
 *                                           distribution, so it is checked again.
 *   the same on a worker                    Nothing happens.
 *   an ordinary table                       After undistribute_table, or in a restore, the marker
 *                                           gives way to an ordinary definition.
 *
 * So no ordinary table keeps a marker.  That matters, because create_distributed_table makes
 * triggers before it copies rows, and would have the rows that are already stored deduplicated.
 */
#include "citus/commands.h"

#include "table/filter_table.h"
#include "table/privileges.h"
#include "table/settings.h"
#include "table/sql.h"
#include "citus/catalog.h"
#include "citus/marker.h"
#include "attach/catalog/run_as.h"
#include "attach/catalog/triggers.h"

extern "C"
{
#include "access/relation.h"
#include "catalog/namespace.h"
#include "commands/defrem.h"
#include "commands/event_trigger.h"
#include "commands/trigger.h"
#include "parser/parse_func.h"
#include "tcop/pquery.h"
#include "utils/guc.h"
#include "utils/rel.h"
}

namespace qht
{

namespace
{

Oid
table_named(const RangeVar *name)
{
    return RangeVarGetRelid(name, NoLock, true);
}

Oid
function_of(const CreateTrigStmt *statement)
{
    return LookupFuncName(statement->funcname, 0, nullptr, true);
}

/* Zero unless it is a filter table. */
int64
capacity_of(Oid filter)
{
    Relation relation = relation_open(filter, AccessShareLock);
    TableShape settings = {};

    if (is_filter_table(relation))
        read_settings(relation, &settings);
    relation_close(relation, AccessShareLock);
    return settings.promise.capacity;
}

void
arrive_on_shard(const Marker &marker)
{
    const Oid filter = marker.namesake();
    const int64 capacity = OidIsValid(filter) ? capacity_of(filter) : 0;
    AttachArguments arguments = marker.arguments;

    arguments.name = quote_identifier(marker.trigger_name);
    arguments.capacity = marker.shard_capacity;
    if (capacity == 0)
        attach_filter(arguments);
    else if (capacity < marker.shard_capacity)
        select_row(psprintf("SELECT %s(%u::oid::regclass, " INT64_FORMAT ")",
                            qualified_name(extension_schema(), "qht_resize"), filter,
                            marker.shard_capacity));
}

void
arrive_on_distributed_table(const Marker &marker)
{
    const Oid target = marker.arguments.target;

    check_marker(marker);
    check_order_of_creation(target, get_trigger_oid(target, marker.trigger_name, false));
    if (marker.shard_capacity < capacity_of_shard(target, marker.arguments.capacity))
        ereport(WARNING,
                (errmsg("the filters of table \"%s\" were sized for more shards than it has",
                        get_rel_name(target)),
                 errhint("Call qht_resize() on the table, with the capacity " INT64_FORMAT ".",
                         marker.arguments.capacity)));
}

void
arrive_on_ordinary_table(const Marker &marker)
{
    AttachArguments arguments = marker.arguments;
    const char *name = OidIsValid(marker.namesake())
                           ? ChooseRelationName(marker.trigger_name, nullptr, "qht",
                                                get_rel_namespace(arguments.target), false)
                           : marker.trigger_name;

    arguments.name = marker.is_named ? quote_identifier(name) : nullptr;
    attach_filter(arguments);

    /* Citus goes on to enable the trigger by its name, so it has to stay until then. */
    if (ActivePortal != nullptr && ActivePortal->commandTag == CMDTAG_CREATE_TRIGGER)
        drop_trigger(get_trigger_oid(arguments.target, marker.trigger_name, false));
}

void
after_create_marker(Oid table, const char *name)
{
    /* Its expressions will run as the owner, so the TRIGGER privilege is not enough. */
    check_owner(table);

    const bool is_distributed = is_citus_table(table);
    const int settings = use_portable_settings();
    const Marker *marker = find_marker(table, name);

    if (marker == nullptr)
        elog(ERROR, "could not find trigger \"%s\"", name);
    if (marker->is_on_shard())
        arrive_on_shard(*marker);
    else if (is_coordinator() && is_distributed)
        arrive_on_distributed_table(*marker);
    else if (is_coordinator())
        arrive_on_ordinary_table(*marker);
    restore_settings(settings);

    /* alter_distributed_table would go on to refuse the trigger that it has just made. */
    if (is_distributed)
        set_config_option("citus.enable_unsafe_triggers", "on", PGC_USERSET, PGC_S_SESSION,
                          GUC_ACTION_LOCAL, true, 0, false);
}

/* Drops a marker that arrive_on_ordinary_table() had to leave. */
void
after_alter_table(const AlterTableStmt *statement)
{
    const auto *command = static_cast<AlterTableCmd *>(linitial(statement->cmds));

    if (command->subtype != AT_EnableTrig && command->subtype != AT_DisableTrig &&
        command->subtype != AT_EnableAlwaysTrig && command->subtype != AT_EnableReplicaTrig)
        return;

    const Oid table = table_named(statement->relation);
    const Marker *marker = find_marker(table, command->name);

    if (marker != nullptr && !marker->is_on_shard() && is_coordinator() && !is_citus_table(table))
        drop_trigger(get_trigger_oid(table, marker->trigger_name, false));
}

/* A filter that is shared by shards would keep their keys after they have moved away. */
[[noreturn]] void
refuse_local_filter()
{
    ereport(
        ERROR,
        (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
         errmsg("a table that Citus manages cannot have a local filter"),
         errdetail("The filter would not follow the table's rows from node to node."),
         errhint("Call qht_detach() or drop the trigger that runs qht_dedup().  Then distribute "
                 "the table, and call qht_attach() on it.")));
    pg_unreachable();
}

void
before_create_trigger(const CreateTrigStmt *statement)
{
    const Oid table = table_named(statement->relation);

    if (OidIsValid(table) && function_of(statement) == dedup_function() &&
        (is_citus_table(table) || is_copy_on_shard(table, statement->trigname)))
        refuse_local_filter();
}

void
before_rename_trigger(const RenameStmt *statement)
{
    const Oid table = table_named(statement->relation);

    if (!OidIsValid(table))
        return;
    if (find_marker(table, statement->subname) != nullptr)
        ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
                        errmsg("cannot rename trigger \"%s\"", statement->subname),
                        errdetail("The filters of the table's shards are named after it."),
                        errhint("Call qht_detach(), and then qht_attach() with another name.")));

    /* This is how Citus turns a table into the shard of a Citus local table. */
    const char *id = shard_suffix(get_rel_name(table));

    if (id == nullptr || strcmp(statement->newname, psprintf("%s_%s", statement->subname, id)) != 0)
        return;
    for (const CatalogTrigger *trigger : each<CatalogTrigger>(triggers_of(table)))
    {
        if (strcmp(trigger->name, statement->subname) == 0)
            refuse_local_filter();
    }
}

/* CASCADE may have taken the filter's definition already, and left the rest. */
void
drop_shard_filter(Oid shard, Oid filter)
{
    if (detach_filters(shard, quote_identifier(get_rel_name(filter))))
        return;
    if (definitions_of(shard) == NIL)
        detach_filters(shard, nullptr);
    else
        run_sql(psprintf("DROP TABLE %s", qualified_relation_name(filter)));
}

/*
 * A marker goes by DROP TRIGGER, or by a CASCADE from what it uses.  Its shard's filter must go
 * too, since qht_detach would no longer find it.  By now, we know a marker only by its name.
 */
void
after_drop()
{
    List *filters =
        select_rows("SELECT c.oid FROM pg_event_trigger_dropped_objects() dropped "
                    "JOIN pg_namespace n ON n.nspname = address_names[1] "
                    "JOIN pg_class c ON c.relnamespace = n.oid AND c.relname = address_names[3] "
                    "WHERE object_type = 'trigger'");

    for (const char **row : each<const char *>(filters))
    {
        const Oid filter = atooid(row[0]);
        const Oid shard = target_of_filter(filter);
        const char *name = get_rel_name(filter);

        /* A partition takes only its clone of the marker with it. */
        if (OidIsValid(shard) && !OidIsValid(get_trigger_oid(shard, name, true)) &&
            is_copy_on_shard(shard, name))
            drop_shard_filter(shard, filter);
    }
}

void
before_command(Node *statement)
{
    if (IsA(statement, CreateTrigStmt))
        before_create_trigger(castNode(CreateTrigStmt, statement));
    else if (IsA(statement, RenameStmt))
        before_rename_trigger(castNode(RenameStmt, statement));
}

void
after_command(Node *statement)
{
    if (IsA(statement, AlterTableStmt))
        after_alter_table(castNode(AlterTableStmt, statement));
    else if (IsA(statement, CreateTrigStmt))
    {
        const CreateTrigStmt *create = castNode(CreateTrigStmt, statement);

        if (function_of(create) == marker_function())
            after_create_marker(table_named(create->relation), create->trigname);
    }
}

} // namespace

QHT_FUNCTION(qht_follow_citus)
{
    if (!CALLED_AS_EVENT_TRIGGER(fcinfo))
        ereport(ERROR, (errcode(ERRCODE_E_R_I_E_EVENT_TRIGGER_PROTOCOL_VIOLATED),
                        errmsg("qht_follow_citus() must be fired as an event trigger"),
                        errhint("Use qht_attach() to deduplicate a distributed table.")));

    const auto *event = reinterpret_cast<EventTriggerData *>(fcinfo->context);

    /* pg_upgrade restores each filter by itself, and Citus's metadata only afterwards. */
    if (IsBinaryUpgrade)
        PG_RETURN_VOID();

    /* The coordinator's dump may be restored where there is no Citus. */
    if (strcmp(event->event, "ddl_command_end") == 0)
        after_command(event->parsetree);
    else if (!has_citus())
        PG_RETURN_VOID();
    else if (strcmp(event->event, "sql_drop") == 0)
        after_drop();
    else
        before_command(event->parsetree);
    PG_RETURN_VOID();
}

} // namespace qht

/*
 * qht_attach, qht_detach, qht_rebuild and qht_resize for distributed tables.
 */
#include "citus/commands.h"

#include "table/privileges.h"
#include "table/settings.h"
#include "table/sql.h"
#include "citus/catalog.h"
#include "citus/marker.h"
#include "attach/catalog/columns.h"
#include "attach/catalog/run_as.h"
#include "attach/catalog/triggers.h"

extern "C"
{
#include "access/relation.h"
#include "commands/defrem.h"
#include "storage/lmgr.h"
#include "tcop/utility.h"
}

namespace qht
{

namespace
{

/* Any lock from ShareUpdateExclusiveLock up also keeps shards from moving. */
void
lock_owned_table(Oid table, LOCKMODE mode)
{
    check_owner(table);
    if (!is_coordinator())
        ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
                        errmsg("cannot change the filters of distributed table \"%s\" on a worker",
                               get_rel_name(table)),
                        errhint("Connect to the coordinator.")));
    LockRelationOid(table, mode);
    check_owner(table); /* it may have been dropped while we waited */
}

List *
required_markers(Oid table)
{
    List *markers = markers_of(table);

    if (markers == NIL)
        ereport(ERROR, (errcode(ERRCODE_UNDEFINED_OBJECT),
                        errmsg("table \"%s\" has no filter attached", get_rel_name(table)),
                        errhint("The view qht_filters lists the targets of filters.")));
    return markers;
}

void
check_can_mark(const AttachArguments &arguments)
{
    Relation table = relation_open(arguments.target, NoLock);

    check_is_not_partition(table);
    relation_close(table, NoLock);
    require_catalog(Release::V1_1, "a distributed table");
    if (OidIsValid(arguments.divert_to) || arguments.on_duplicate == Action::Divert)
        ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
                        errmsg("cannot divert the duplicates of distributed table \"%s\"",
                               get_rel_name(arguments.target)),
                        errdetail("A shard cannot safely write to another table from its worker."),
                        errhint("Use on_duplicate => 'mark' to keep them in the table itself.")));
}

const char *
marker_name(Oid table, const char *name)
{
    const FilterName given = parse_filter_name(table, name);

    if (given.schema != get_rel_namespace(table))
        ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                        errmsg("the filters of a distributed table must be in its schema"),
                        errhint("Leave the schema out of the name.")));
    return given.name;
}

const char *
choose_name(const AttachArguments &arguments)
{
    const char *table = get_rel_name(arguments.target);
    const char *name = arguments.name != nullptr ? marker_name(arguments.target, arguments.name)
                                                 : makeObjectName(table, nullptr, "qht");

    for (const Marker *other : each<Marker>(markers_of(arguments.target)))
    {
        if (strcmp(other->trigger_name, name) == 0 ||
            (arguments.name == nullptr && !other->is_named))
            ereport(ERROR,
                    (errcode(ERRCODE_DUPLICATE_OBJECT),
                     errmsg("table \"%s\" already has a filter \"%s\"", table, other->trigger_name),
                     errhint("Call qht_detach() on it first, or give the new filter "
                             "another name.")));
    }
    return name;
}

/* Raises any error for these settings here, rather than on each worker. */
void
check_settings(const AttachArguments &arguments, int64 capacity)
{
    settings_for(capacity, arguments.within, arguments.fpr, arguments.refresh, arguments.keyed,
                 arguments.within != 0 && arguments.time_column != nullptr);
}

bool
is_preloaded()
{
    for (const char *libraries :
         {shared_preload_libraries_string, session_preload_libraries_string})
    {
        if (libraries != nullptr && strstr(libraries, "qht") != nullptr)
            return true;
    }
    return false;
}

void
tell_of_limits(const AttachArguments &arguments)
{
    if (arguments.within != 0 && arguments.time_column == nullptr &&
        arguments.backfill_time == nullptr)
        ereport(NOTICE, (errmsg("the filter of each shard starts empty, and does so again when the "
                                "shard is moved or split"),
                         errhint("To feed it the shard's rows, name their time column in "
                                 "backfill_time.")));
    if (!is_preloaded())
        ereport(NOTICE,
                (errmsg("a data-only restore of table \"%s\" would be deduplicated",
                        get_rel_name(arguments.target)),
                 errdetail("Only a session that has loaded qht tells the workers of a restore or "
                           "of qht.bypass."),
                 errhint("Add qht to session_preload_libraries.")));
}

} // namespace

Oid
attach_to_shards(const AttachArguments &arguments)
{
    lock_owned_table(arguments.target, ShareRowExclusiveLock);
    check_can_mark(arguments);

    const char *name = choose_name(arguments);
    Marker marker = {name, arguments, capacity_of_shard(arguments.target, arguments.capacity),
                     arguments.name != nullptr};

    check_settings(arguments, marker.shard_capacity);
    marker.arguments.name = name;
    write_marker(marker);

    /* Whatever the user chose for now, a shard that is made later has to be filled. */
    if (!arguments.backfill)
    {
        marker.arguments.backfill = true;
        write_marker(marker);
    }
    tell_of_limits(arguments);
    return arguments.target;
}

bool
detach_from_shards(Oid table, const char *name)
{
    bool found = false;

    lock_owned_table(table, AccessExclusiveLock);
    for (const Marker *marker : each<Marker>(markers_of(table)))
    {
        if (name != nullptr && strcmp(marker->trigger_name, marker_name(table, name)) != 0)
            continue;
        drop_marker(*marker);
        found = true;
    }
    return found;
}

void
rebuild_on_shards(Oid table)
{
    const char *query =
        psprintf("SELECT %s(filter) FROM shard", qualified_name(extension_schema(), "qht_rebuild"));

    PreventCommandIfReadOnly("qht_rebuild()");
    check_owner(table);
    if (holds_lock_on_shards(table, RowExclusiveLock))
        ereport(ERROR,
                (errcode(ERRCODE_ACTIVE_SQL_TRANSACTION),
                 errmsg("cannot rebuild the filters of distributed table \"%s\" in a transaction "
                        "that has changed it",
                        get_rel_name(table)),
                 errhint("Commit first.")));
    lock_owned_table(table, ShareUpdateExclusiveLock);
    for (const Marker *marker : each<Marker>(required_markers(table)))
    {
        const char **failure =
            select_row(psprintf("SELECT shardid, result FROM %s WHERE NOT success",
                                on_each_shard(table, marker->trigger_name, query)));

        if (failure != nullptr)
            ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
                            errmsg("could not rebuild filter \"%s\" on shard %s",
                                   marker->trigger_name, failure[0]),
                            errdetail_internal("%s", failure[1]),
                            errhint("Remove the cause, and call qht_rebuild() again.")));
    }

    /* The shards have committed, and a second call must not take this lock for a change. */
    UnlockRelationOid(table, ShareUpdateExclusiveLock);
}

/* Each shard answers the new marker by resizing its filter, within our transaction. */
void
resize_on_shards(Oid table, int64 capacity)
{
    PreventCommandIfReadOnly("qht_resize()");
    lock_owned_table(table, ShareRowExclusiveLock);

    const int settings = use_portable_settings();
    List *markers = required_markers(table);
    auto *marker = static_cast<Marker *>(linitial(markers));

    if (list_length(markers) > 1)
        ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
                        errmsg("cannot resize one of several filters of distributed table \"%s\"",
                               get_rel_name(table)),
                        errhint("Detach that filter by its name, and attach it again.")));
    if (capacity < marker->arguments.capacity)
        ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                        errmsg("cannot shrink the filter of table \"%s\"", get_rel_name(table)),
                        errhint("Detach the filter, and attach a smaller one.")));

    /* A shard's share may have shrunk in a split. */
    marker->shard_capacity = std::max(marker->shard_capacity, capacity_of_shard(table, capacity));
    marker->arguments.capacity = capacity;
    check_settings(marker->arguments, marker->shard_capacity);
    write_marker(*marker);
    restore_settings(settings);
}

} // namespace qht

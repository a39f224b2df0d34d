/*
 * qht_rebuild and qht_resize for filter tables.
 */
#include "attach/commands/attach.h"

#include "pg/compat.h"
#include "table/privileges.h"
#include "table/resize.h"
#include "table/statistics.h"
#include "attach/upkeep/fill.h"
#include "attach/session/reservations.h"
#include "attach/catalog/triggers.h"
#include "attach/upkeep/notes.h"

extern "C"
{
#include "commands/progress.h"
#include "storage/lmgr.h"
#include "tcop/utility.h"
#include "utils/syscache.h"
}

namespace qht
{

namespace
{

void
check_may_change(Oid filter, const char *function)
{
    PreventCommandIfReadOnly(function);
    PreventCommandIfParallelMode(function);
    check_owner(filter);
    relation_close(open_filter_relation(filter, AccessShareLock), AccessShareLock);
}

/* Keeps out the DDL that changes which rows count, and other rebuilds, but no writer. */
const Definition *
lock_definition(Oid filter)
{
    const Oid target = target_of_filter(filter);

    if (OidIsValid(target))
    {
        LockRelationOid(target, ShareUpdateExclusiveLock);
        find_all_inheritors(target, RowExclusiveLock, nullptr);
    }

    const Definition *definition = definition_of_filter(filter);

    if (definition == nullptr)
        ereport(ERROR,
                (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
                 errmsg("filter table \"%s\" is not attached to a table", get_rel_name(filter)),
                 errhint("Only a filter that qht_attach() made can be rebuilt.  Call "
                         "qht_reset() to empty any other.")));
    adjust_triggers(target);
    return definition;
}

bool
is_damaged(Oid filter)
{
    const auto read_all = [](void *oid)
    {
        with_open_filter(*static_cast<Oid *>(oid),
                         [](FilterTable *table)
                         {
                             filter_status(*table);
                             gather_statistics(*table);
                         });
    };

    return catch_damage(read_all, &filter) != nullptr;
}

int64
estimated_rows(List *members)
{
    double rows = 0;

    for (const Member *member : each<Member>(members))
    {
        HeapTuple tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(member->table));

        if (!HeapTupleIsValid(tuple))
            continue;
        if (member->is_followed)
            rows += std::max(0.0F, reinterpret_cast<Form_pg_class>(GETSTRUCT(tuple))->reltuples);
        ReleaseSysCache(tuple);
    }
    return static_cast<int64>(rows);
}

/* An extension cannot add a progress view, and this is the nearest kin. */
void
begin_progress(const Definition &definition, List *members)
{
    pgstat_progress_start_command(PROGRESS_COMMAND_CREATE_INDEX, definition.target);
    pgstat_progress_update_param(PROGRESS_CREATEIDX_COMMAND,
                                 PROGRESS_CREATEIDX_COMMAND_REINDEX_CONCURRENTLY);
    pgstat_progress_update_param(PROGRESS_CREATEIDX_INDEX_OID, definition.filter);
    pgstat_progress_update_param(PROGRESS_CREATEIDX_PHASE, PROGRESS_CREATEIDX_PHASE_BUILD);
    pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_TOTAL, estimated_rows(members));
}

} // namespace

void
rebuild_filter(Oid filter)
{
    check_may_change(filter, "qht_rebuild()");

    const Definition &definition = *lock_definition(filter);
    List *members = members_of(definition.target);
    const bool starts_afresh = is_damaged(filter);
    int64 outdated_capacity = 0;

    if (starts_afresh)
        reset_filter_table(filter);
    release_reservations(filter);
    begin_progress(definition, members);
    with_open_filter(
        filter,
        [&](FilterTable *table)
        {
            compare_watch(watch_of(filter), table);
            if (!can_fill(*table, definition))
                ereport(NOTICE, (errmsg("keys that filter table \"%s\" lacks cannot be added",
                                        RelationGetRelationName(table->relation)),
                                 errdetail("No column says when the table's rows arrived."),
                                 errhint("Attach it again with time_column or backfill_time.")));
            fill_filter(table, definition, members,
                        starts_afresh ? FillMode::Backfill : FillMode::Rebuild);
            if (table->format() == 1)
                outdated_capacity = table->shape.promise.capacity;
        });
    set_filter_status(filter, FilterStatus::Ok);
    if (outdated_capacity != 0)
        resize_filter_table(filter, outdated_capacity);
    pgstat_progress_end_command();
}

void
resize_filter(Oid filter, int64 capacity)
{
    check_may_change(filter, "qht_resize()");

    /* TRUNCATE locks the table and then the filter.  An unlogged filter is refilled first. */
    if (const Oid target = target_of_filter(filter); OidIsValid(target))
        LockRelationOid(target, AccessShareLock);
    LockRelationOid(filter, AccessExclusiveLock);
    update_watch_of(filter);
    resize_filter_table(filter, capacity);
}

} // namespace qht

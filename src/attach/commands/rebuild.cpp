/*
 * qht_rebuild and qht_resize for filter tables.
 */
#include "attach/commands/attach.h"

#include "pg/compat.h"
#include "table/privileges.h"
#include "table/resize.h"
#include "table/statistics.h"
#include "attach/catalog/members.h"
#include "attach/upkeep/convert.h"
#include "table/sql.h"
#include "table/standings.h"
#include "attach/session/reservations.h"
#include "attach/catalog/triggers.h"
#include "attach/upkeep/sources.h"

extern "C"
{
#include "access/xact.h"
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
    create_follow_triggers(target);
    return definition;
}

bool
is_damaged(Oid filter)
{
    const auto read_all = [](FilterTable *table)
    {
        read_sources(*table);
        gather_statistics(*table);
    };

    return catch_error(means_damage, [&] { with_open_filter(filter, read_all); }) != nullptr;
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
        if (member->holds_rows)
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

/*
 * Moves the keys that count to shadows of their sources, where they go on counting.  The keys of
 * running transactions stay, since the feed may not see their rows.
 */
void
cast_shadows(const FilterTable &table)
{
    SourceList list = lock_sources(table);
    uint16 *numbers = same_numbers();

    if (list.header.slots > kSourceCount / 2)
        reclaim_sources(&list);
    for (uint32 number = kFirstListed, end = number + list.header.slots; number < end; number++)
    {
        Source shadow = list[number];

        if (shadow.is_shadow || standing_of(table, shadow) != Standing::Current)
            continue;
        shadow.is_shadow = true;
        if (find_source(list, shadow.member) != &list[number])
            list[number] = shadow;
        else if (const uint32 added = add_source(&list, shadow); added != kGone)
            numbers[number] = added;
    }
    if (const uint32 added =
            add_source(&list, {InvalidOid, 0, kFrozenXid, kAbortedXid, 0, 0, true, true, true, 0});
        added != kGone)
    {
        numbers[kRowless] = added;
        numbers[kUnclaimed] = list.header.keeps_keys ? added : kUnclaimed;
    }
    save_and_unlock_sources(&list);

    Snapshot snapshot = RegisterSnapshot(GetLatestSnapshot());

    renumber_cells(table, numbers, snapshot);
    UnregisterSnapshot(snapshot);
}

/* What is still in them, no row has claimed. */
void
retire_shadows(const FilterTable &table)
{
    SourceList list = lock_sources(table);

    for (Source &source : list)
    {
        if (source.is_shadow)
            retire_source(list, &source);
    }
    save_and_unlock_sources(&list);
}

} // namespace

void
rebuild_filter(Oid filter)
{
    check_may_change(filter, "qht_rebuild()");

    const Definition &definition = *lock_definition(filter);
    List *members = members_of(definition.target);

    /* The filter's lock keeps writers out, and a feed must not wait for one of them. */
    if (is_damaged(filter))
    {
        lock_members(definition.target, ShareLock);
        reset_filter_table(filter);
    }
    convert_filter(definition);
    release_reservations(filter);
    begin_progress(definition, members);
    with_open_filter(
        filter,
        [&](FilterTable *table)
        {
            if (!can_add_keys(*table, definition))
                ereport(NOTICE, (errmsg("keys that filter table \"%s\" lacks cannot be added",
                                        RelationGetRelationName(table->relation)),
                                 errdetail("No column says when the table's rows arrived."),
                                 errhint("Attach it again with time_column or backfill_time.")));
            cast_shadows(*table);
            provide_sources(table, definition, definition.target, Feeding::Rebuild);
            retire_shadows(*table);
        });
    pgstat_progress_end_command();
}

void
resize_filter(Oid filter, int64 capacity)
{
    check_may_change(filter, "qht_resize()");

    /* TRUNCATE locks the table and then the filter. */
    if (const Oid target = target_of_filter(filter); OidIsValid(target))
        LockRelationOid(target, AccessShareLock);

    const Definition *definition = definition_of_filter(filter);
    int format = 2;

    if (definition != nullptr)
        convert_filter(*definition);
    release_reservations(filter);
    LockRelationOid(filter, AccessExclusiveLock);
    with_open_filter(filter,
                     [&format](FilterTable *table) { format = std::max(format, table->format()); });
    rewrite_filter_table(filter, capacity, format, kRowless);
}

} // namespace qht

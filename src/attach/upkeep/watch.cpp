/*
 * Comparing a filter's roster with the catalogs.
 */
#include "attach/upkeep/watch.h"

#include "table/hooks.h"
#include "table/sweep.h"
#include "table/keys.h"
#include "table/transactions.h"
#include "attach/upkeep/fill.h"
#include "attach/upkeep/notes.h"
#include "attach/session/reservations.h"
#include "attach/catalog/triggers.h"

extern "C"
{
#include "access/xact.h"
#include "replication/logicalworker.h"
#include "storage/bufmgr.h"
#include "storage/procarray.h"
#include "utils/hsearch.h"
#include "utils/inval.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"
}

namespace qht
{

namespace
{

/* 128 MB, which takes a second or two. */
constexpr uint64 kMostBlocksRefilled = 16384;

HTAB *watches = nullptr;
Watch *valid_watches = nullptr;
uint64 invalidations = 0;

void
on_invalidation(Datum, Oid relation)
{
    invalidations++;
    invalidate_watches(relation);
}

/* An id that is older than the commit log counts as committed. */
Fate
fate_of(const FilterTable &table, uint64 id)
{
    const auto xid = static_cast<TransactionId>(id);

    if (id < widen_xid(table.relation->rd_rel->relfrozenxid))
        return Fate::Committed;
    if (id >= U64FromFullTransactionId(ReadNextFullTransactionId()))
        return Fate::Aborted;
    if (TransactionIdIsCurrentTransactionId(xid))
        return Fate::Own;
    if (TransactionIdIsInProgress(xid))
        return Fate::Running;
    return TransactionIdDidCommit(xid) ? Fate::Committed : Fate::Aborted;
}

/* Drops the entries of members that have left or never joined, and the ids that have ended. */
void
settle_entries(Roster *roster)
{
    for (RosterEntry &entry : *roster)
    {
        const Fate joining = fate_of(*roster->table, entry.joined_by);
        const Fate leaving =
            entry.left_by != 0 ? fate_of(*roster->table, entry.left_by) : Fate::Aborted;

        if (joining == Fate::Committed)
            entry.joined_by = 0;
        if (leaving == Fate::Aborted)
            entry.left_by = 0;
        if (joining == Fate::Aborted || leaving == Fate::Committed)
            entry = {};
    }
}

/* May rows have left the entry's table unannounced?  The member is NULL if it is one no more. */
bool
has_lost_rows(const FilterTable &table, const RosterEntry &entry, const Member *member)
{
    if (member == nullptr || !member->is_followed)
        return entry.left_by == 0 &&
               (entry.joined_by == 0 || fate_of(table, entry.joined_by) == Fate::Own);
    return (OidIsValid(entry.trigger) && entry.trigger != member->trigger && entry.left_by == 0) ||
           (!member->has_statement_trigger && member->storage != entry.storage) ||
           (entry.is_volatile != 0 && blocks_of(entry.table) == 0);
}

/* Brings the entries up to date, and returns the latest time that a key without a row may have. */
TimestampTz
update_entries(Roster *roster, List *members)
{
    const FilterTable &table = *roster->table;
    const Oid trigger =
        members != NIL ? static_cast<Member *>(linitial(members))->trigger : InvalidOid;
    TimestampTz doubted = DT_NOBEGIN;

    for (RosterEntry &entry : *roster)
    {
        if (!OidIsValid(entry.table))
            continue;

        /* pg_upgrade gives every trigger a new OID. */
        if (trigger != roster->header.trigger)
            entry.trigger = InvalidOid;

        const Member *member = find_member(members, entry.table);

        if (!has_lost_rows(table, entry, member))
            continue;
        doubted = std::max({doubted, entry.latest, roster->header.floor});
        if (member != nullptr && member->is_followed)
            continue;

        /* If our own transaction took it away, it may come back without others hearing of it. */
        if (roster->is_writable && TransactionIdIsValid(GetTopTransactionIdIfAny()))
            entry.left_by = U64FromFullTransactionId(GetCurrentFullTransactionId());
        else
            entry = {};
    }
    for (const Member *member : each<Member>(members))
    {
        if (!member->is_followed)
            continue;

        RosterEntry *entry = find_roster_entry(*roster, member->table);

        if (entry == nullptr)
        {
            entry = add_roster_entry(roster, member->table);
            if (TransactionIdIsValid(member->followed_since))
                entry->joined_by = widen_xid(member->followed_since);
        }
        entry->storage = member->storage;
        entry->trigger =
            TransactionIdIsValid(member->followed_since) ? InvalidOid : member->trigger;
        entry->is_volatile = member->is_unlogged &&
                             table.relation->rd_rel->relpersistence == RELPERSISTENCE_PERMANENT &&
                             blocks_of(member->table) > 0;
    }
    roster->header.trigger = trigger;
    return doubted;
}

/* Writers wait for a refill, so it must be limited by the window or by the size of the table. */
bool
is_worth_refilling(const FilterTable &table, List *members)
{
    const Definition *definition = definition_of_filter(RelationGetRelid(table.relation));
    uint64 blocks = 0;

    if (definition == nullptr || !can_fill(table, *definition))
        return false;
    if (table.shape.promise.within != 0)
        return true;
    for (const Member *member : each<Member>(members))
        blocks += member->is_followed ? blocks_of(member->table) : 0;
    return blocks <= kMostBlocksRefilled;
}

/* Keys with an event time never expire by themselves, so old ones are left for a later sweep. */
void
stop_believing(Roster *roster, List *members, TimestampTz doubted)
{
    const FilterTable &table = *roster->table;

    if (doubted == DT_NOBEGIN || members == NIL || roster->header.tolerates_loss != 0 ||
        table.is_blank())
        return;
    if (has_expired(table, doubted) || !roster->is_writable)
    {
        if (table.has_event_time() || !roster->is_writable)
            roster->header.distrusted = std::max(roster->header.distrusted, doubted);
        return;
    }

    const bool refills = is_worth_refilling(table, members);

    forget_keys_until(table, doubted);
    roster->header.status = refills ? FilterStatus::Refilling : FilterStatus::PartitionLost;
    ereport(WARNING,
            (errmsg("rows have left table \"%s\" without notice to filter table \"%s\"",
                    get_rel_name(static_cast<Member *>(linitial(members))->table),
                    RelationGetRelationName(table.relation)),
             refills ? errdetail("The filter is refilled from the rows that remain.")
                     : errdetail("The keys that they may have had are forgotten, so duplicates "
                                 "can get in."),
             refills ? 0 : errhint("Call qht_rebuild() on the filter.")));
}

/* TimescaleDB copies our triggers to a new chunk, but not that they fire in every role. */
void
adjust_new_chunks(List *members)
{
    for (const Member *member : each<Member>(members))
    {
        if (TransactionIdIsValid(member->followed_since) && !member->has_statement_trigger)
            adjust_triggers(member->table);
    }
}

void
remember_members(Watch *watch, List *members)
{
    auto *tables = allocate<WatchedTable>(CacheMemoryContext, list_length(members));

    if (watch->tables != nullptr)
        pfree(watch->tables);
    watch->tables = tables;
    watch->count = 0;
    watch->has_invalidated_leaves = false;
    watch->follows_all = true;
    for (const Member *member : each<Member>(members))
    {
        tables[watch->count++] = {member->table, member->is_followed, false, member->version,
                                  DT_NOBEGIN};
        if (member->holds_rows && (!member->is_followed || member->is_detaching))
            watch->follows_all = false;
    }
    std::sort(tables, tables + watch->count,
              [](const WatchedTable &a, const WatchedTable &b) { return a.table < b.table; });
}

/* Other writers wait for the roster's lock meanwhile.  After an error, the next starts again. */
void
refill(Roster *roster, Watch *watch, FilterTable *table, List *members)
{
    save_roster(roster);
    if (const Definition *definition = definition_of_filter(watch->filter))
        fill_filter(table, *definition, members, FillMode::Refill);
    set_filter_status(watch->filter, FilterStatus::Ok);
    release_roster(*roster);
}

/* Returns whether the result may be kept. */
bool
compare_roster(Watch *watch, FilterTable *table)
{
    Roster roster = open_roster(*table);

    /* We may have waited for a refill. */
    read_filter_table(table, table->relation);

    /* First, so that the catalogs show the work of every transaction that we take for ended. */
    settle_entries(&roster);
    AcceptInvalidationMessages();
    InvalidateCatalogSnapshot();

    const uint64 invalidations_before = invalidations;
    List *members = members_of(watch->target);

    stop_believing(&roster, members, update_entries(&roster, members));
    remember_members(watch, members);
    watch->tolerates_loss = roster.header.tolerates_loss != 0;
    watch->floor = roster.header.floor;
    watch->distrusted = roster.header.distrusted;
    if (roster.is_writable && roster.header.status == FilterStatus::Refilling)
        refill(&roster, watch, table, members);
    else
        close_roster(&roster);
    if (roster.is_writable)
        adjust_new_chunks(members);
    return roster.is_writable && invalidations == invalidations_before;
}

TimestampTz
before_use(Relation filter)
{
    Watch *watch = watch_of(RelationGetRelid(filter));

    if (!IsInParallelMode())
        release_reservations(watch->filter);

    /* What is found without writing is not kept, except for the rest of the statement. */
    if (!is_current(watch) &&
        (can_write_roster() || watch->read_at != GetCurrentStatementStartTimestamp()))
    {
        FilterTable table;

        read_filter_table(&table, filter);
        compare_watch(watch, &table);
        watch->read_at = can_write_roster() ? DT_NOBEGIN : GetCurrentStatementStartTimestamp();
    }
    return watch->distrusted;
}

bool
before_load(const FilterTable &table, TimestampTz latest)
{
    /* A subscription copies the filter and the table at different moments.  The rows feed it. */
    if (IsLogicalWorker() && catalog_version() >= Release::V1_1 &&
        OidIsValid(target_of_filter(RelationGetRelid(table.relation))))
        return false;

    Roster roster = open_roster(table);

    /* A table that is being loaded has not lost its keys in a crash. */
    if (roster.header.version == 0)
        roster.header.status = FilterStatus::Ok;
    roster.header.floor = std::max(roster.header.floor, latest);
    close_roster(&roster);
    return true;
}

} // namespace

WatchedTable *
Watch::find(Oid table) const
{
    WatchedTable *found = std::lower_bound(
        tables, tables + count, table, [](const WatchedTable &a, Oid b) { return a.table < b; });

    return found != tables + count && found->table == table ? found : nullptr;
}

void
invalidate_watches(Oid relation)
{
    for (Watch **link = &valid_watches; *link != nullptr;)
    {
        Watch *watch = *link;
        WatchedTable *member = watch->find(relation);

        if (member != nullptr && member->is_followed && relation != watch->target)
            member->is_invalidated = watch->has_invalidated_leaves = true;
        else if (member != nullptr || relation == watch->filter || !OidIsValid(relation))
            watch->is_valid = false;
        if (watch->is_valid)
            link = &watch->next_valid;
        else
            *link = watch->next_valid;
    }
}

Watch *
watch_of(Oid filter)
{
    bool found;

    if (watches == nullptr)
    {
        HASHCTL control = {};

        control.keysize = sizeof(Oid);
        control.entrysize = sizeof(Watch);
        watches = hash_create("qht watches", 16, &control, HASH_ELEM | HASH_BLOBS);
        CacheRegisterRelcacheCallback(on_invalidation, 0);
    }

    auto *watch = static_cast<Watch *>(hash_search(watches, &filter, HASH_ENTER, &found));

    if (!found)
    {
        *watch = {};
        watch->filter = filter;
        watch->floor = watch->distrusted = DT_NOBEGIN;
    }
    return watch;
}

/* VACUUM and ANALYZE invalidate a partition, which is no reason to read all the others again. */
bool
revalidate(Watch *watch)
{
    for (int i = 0; i < watch->count && watch->is_valid; i++)
    {
        WatchedTable &leaf = watch->tables[i];

        if (!leaf.is_invalidated)
            continue;

        const uint64 invalidations_before = invalidations;
        List *members = members_of(leaf.table);

        leaf.is_invalidated = invalidations != invalidations_before;
        if (list_length(members) != 1 ||
            static_cast<const Member *>(linitial(members))->version != leaf.version)
            invalidate_watches(watch->filter);
    }
    watch->has_invalidated_leaves =
        std::any_of(watch->tables, watch->tables + watch->count,
                    [](const WatchedTable &leaf) { return leaf.is_invalidated; });
    return watch->is_valid && !watch->has_invalidated_leaves;
}

void
compare_watch(Watch *watch, FilterTable *table)
{
    MemoryContext scratch =
        AllocSetContextCreate(CurrentMemoryContext, "qht watch", ALLOCSET_DEFAULT_SIZES);
    MemoryContext caller = MemoryContextSwitchTo(scratch);
    bool may_keep = true;

    invalidate_watches(watch->filter);
    watch->target = target_of_filter(watch->filter);
    if (OidIsValid(watch->target) && catalog_version() >= Release::V1_1)
        may_keep = compare_roster(watch, table);
    else
    {
        remember_members(watch, OidIsValid(watch->target) ? members_of(watch->target) : NIL);
        watch->target = InvalidOid;
        watch->distrusted = DT_NOBEGIN;
    }
    if (may_keep && !watch->is_valid)
    {
        watch->is_valid = true;
        watch->next_valid = valid_watches;
        valid_watches = watch;
    }
    MemoryContextSwitchTo(caller);
    MemoryContextDelete(scratch);
}

void
update_watch_of(Oid filter)
{
    Watch *watch = watch_of(filter);

    if (!is_current(watch))
        with_open_filter(filter, [watch](FilterTable *table) { compare_watch(watch, table); });
}

void
install_filter_hooks()
{
    before_filter_use_hook = before_use;
    before_filter_load_hook = before_load;
}

} // namespace qht

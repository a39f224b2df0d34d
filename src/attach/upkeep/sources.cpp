/*
 * Keeping a filter's list of sources in step with the members of its table.
 */
#include "attach/upkeep/sources.h"

#include "attach/catalog/members.h"
#include "attach/catalog/triggers.h"
#include "attach/session/reservations.h"
#include "attach/session/stack.h"
#include "pg/compat.h"
#include "table/load.h"
#include "table/standings.h"

extern "C"
{
#include "access/xact.h"
#include "storage/lmgr.h"
#include "utils/inval.h"
#include "utils/syscache.h"
}

namespace qht
{

namespace
{

/* 128 MB, which takes a second or two. */
constexpr uint64 kMostBlocksFedUnasked = 16384;

/* The filters that have a source with a token of our transaction's making. */
TransactionStack<Oid> filters_with_own_sources;

bool
is_waiting(const SourceList &list)
{
    return fate_in_list(*list.table, list.header.survey_after) == Fate::Running;
}

/* A filter whose cells name no source can only be emptied.  Returns whether it has been. */
bool
empty_if_untrusted(SourceList *list, Oid target)
{
    const FilterTable &table = *list->table;

    if (table.layout.has_sources || standing_of_all(*list) != Standing::Dead)
        return false;

    bool loses_good_keys = list->header.has_unclaimed;

    for (Source &source : *list)
    {
        const Standing::Kind standing = standing_of(table, source);

        loses_good_keys |= standing == Standing::Current;
        source.is_fed = false;
        if (standing == Standing::Dead)
            source = {};
    }
    list->header.has_unclaimed = list->header.is_unlisted = false;
    forget_all_keys(table);
    if (loses_good_keys)
        ereport(
            WARNING,
            (errmsg("filter table \"%s\" has been emptied",
                    RelationGetRelationName(table.relation)),
             errdetail("Rows have left table \"%s\", and a filter in page format %d cannot tell "
                       "which keys were theirs.",
                       get_rel_name(target), table.format()),
             errhint("Call qht_rebuild() on the filter, which also gives it the current format.")));
    return true;
}

/* The keys of a transaction that was prepared before a crash are lost, and its rows invisible. */
void
await_prepared_writers(SourceList *list, List *members)
{
    SourceHeader &header = list->header;

    if (!TransactionIdIsValid(header.survey_began))
        header.survey_began = XidFromFullTransactionId(ReadNextFullTransactionId());
    for (const Member *member : each<Member>(members))
    {
        LOCKTAG tag;
        int count;

        SET_LOCKTAG_RELATION(tag, MyDatabaseId, member->table);

        const VirtualTransactionId *writers = GetLockConflicts(&tag, ShareLock, &count);

        for (int i = 0; i < count; i++)
        {
            if (const TransactionId xid = prepared_transaction(writers[i]);
                TransactionIdIsValid(xid) && TransactionIdPrecedes(xid, header.survey_began))
                header.survey_after = xid;
        }
    }
}

/* A restore is about to make that trigger, which would change the token again. */
bool
awaits_statement_trigger(const Definition &definition, Oid member)
{
    return has_dump_settings() && (member == definition.target || get_rel_relispartition(member)) &&
           find_trigger(member, TriggerRole::Statement) == nullptr;
}

/* What provide_sources() has found to do.  It holds a lock on each member that it is to feed. */
struct Work
{
    List *feeds;
    uint64 blocks;
    bool has_new_source;
    bool is_complete;
};

void
plan_feed(Work *work, SourceList *list, const Definition &definition, Oid member, Feeding how)
{
    const FilterTable &table = *list->table;
    const Source *found = find_source(*list, member);

    if (token_of(table.relation, member).version == 0 ||
        (found != nullptr && (found->is_fed || is_waiting(*list)) && how != Feeding::Rebuild))
        return;

    /* The lock keeps the token as it is, and the source's number from being taken back. */
    if (awaits_statement_trigger(definition, member) ||
        !ConditionalLockRelationOid(member, RowExclusiveLock))
    {
        work->is_complete = false;
        return;
    }

    const BlockNumber blocks =
        token_of(table.relation, member).version != 0 ? blocks_of(member) : 0;
    const bool needs_keys = blocks > 0 && how != Feeding::Waived &&
                            (!list->header.is_unlisted || list->header.needs_survey);
    Feed feed = {member, kGone, find_source(*list, member) == nullptr};

    if (!feed.is_new)
        feed.source = list->number_of(*find_source(*list, member));
    else if (blocks > 0)
        feed.source = start_source(list, definition, member, false);
    if (feed.source != kGone && !needs_keys)
        (*list)[feed.source].is_fed = true;
    if (feed.source == kGone || !needs_keys)
    {
        UnlockRelationOid(member, RowExclusiveLock);
        return;
    }

    /* A claim takes a key from its source for good, and a rollback may make that current again. */
    feed.may_claim = list->header.has_unclaimed || how == Feeding::Rebuild;
    for (Source &other : *list)
    {
        if (other.member != member || list->number_of(other) == feed.source)
            continue;
        other.is_fed = false;
        feed.may_claim = true;
    }
    feed.may_claim &= table.layout.has_sources;
    feed.is_own = (*list)[feed.source].made_by != kFrozenXid;
    work->feeds = lappend(work->feeds, allocate<Feed>(CurrentMemoryContext));
    *static_cast<Feed *>(llast(work->feeds)) = feed;
    work->blocks += feed.may_claim || can_add_keys(table, definition) ? blocks : 0;
    work->has_new_source |= feed.is_new;
}

/* A writer that finds its source unfed waits for the list's lock, so it is kept for its sake. */
void
run_feeds(const Work &work, SourceList *list, FilterTable *table, const Definition &definition,
          Oid root, Feeding how)
{
    if (how == Feeding::InPassing)
        save_sources(list);
    else
        save_and_unlock_sources(list);
    feed_members(table, definition, root, work.feeds, how);
    if (how != Feeding::InPassing)
        *list = lock_sources(*table);
    for (const Feed *feed : each<Feed>(work.feeds))
        (*list)[feed->source].is_fed |= !is_waiting(*list);
}

void
provide(FilterTable *table, const Definition &definition, Oid root, Feeding how)
{
    SourceList list = lock_sources(*table);
    Work work = {NIL, 0, false, true};

    /* We may have waited for a refill. */
    read_filter_table(table, table->relation);
    AcceptInvalidationMessages();
    list.header.keeps_keys = !definition.forget_deleted;

    /* The writers of a restore leave the survey to its end. */
    const bool surveys = list.header.needs_survey && !is_waiting(list) &&
                         !(how == Feeding::InPassing && has_dump_settings());

    /* A filter that the user has truncated stays empty, unless there is a new reason to feed it. */
    if (table->layout.has_sources && (how != Feeding::InPassing || has_dump_settings()))
        list.header.is_unlisted = false;
    if (empty_if_untrusted(&list, definition.target) || surveys || list.header.is_unlisted)
        root = definition.target;

    List *members = members_of(root);

    if (surveys)
        await_prepared_writers(&list, members);
    for (const Member *member : each<Member>(members))
    {
        if (member->holds_rows)
            plan_feed(&work, &list, definition, member->table, how);
    }

    /* Otherwise pg_upgrade, or SET UNLOGGED and SET LOGGED, could bring a token back. */
    for (Source &source : list)
    {
        if (how != Feeding::InPassing && !source.needs_no_row && holds_ddl_lock(source.member) &&
            standing_of(*table, source) == Standing::Stale)
            retire_source(list, &source);
    }
    if (work.feeds != NIL &&
        (work.blocks <= kMostBlocksFedUnasked || surveys || how >= Feeding::AtOnce))
        run_feeds(work, &list, table, definition, root, how);
    else if (work.has_new_source)
        ereport(WARNING, (errmsg("filter table \"%s\" lacks keys of table \"%s\"",
                                 RelationGetRelationName(table->relation), get_rel_name(root)),
                          errdetail("Duplicates of its stored rows are let through."),
                          errhint("Call qht_rebuild() on the filter.")));
    for (const Feed *feed : each<Feed>(work.feeds))
        UnlockRelationOid(feed->member, RowExclusiveLock);
    list.header.is_unlisted &= !work.is_complete;
    if (surveys && work.is_complete && !is_waiting(list) && !has_dump_settings())
    {
        list.header.needs_survey = list.header.has_unclaimed = false;
        list.header.survey_began = InvalidTransactionId;
    }
    save_and_unlock_sources(&list);
}

/* Once we have committed, the tokens that we have made one after another are all alike. */
void
retire_own_sources(FilterTable *table)
{
    SourceList list = lock_sources(*table);

    for (Source &source : list)
    {
        if (fate_in_list(*table, source.made_by) == Fate::Own &&
            standing_of(*table, source) != Standing::Current)
            source.retired_by = kFrozenXid;
    }
    save_and_unlock_sources(&list);
}

/* The lock waits for those that are restoring rows beside us, and could not claim our keys. */
void
claim_copied_keys(Oid filter)
{
    if (const Definition *definition = definition_of_filter(filter);
        definition != nullptr && find_trigger(definition->target, TriggerRole::Follow) != nullptr)
    {
        lock_members(definition->target, ShareLock);
        provide_sources_under(definition->target, Feeding::AtOnce);
    }
}

void
on_transaction(XactEvent event, void *)
{
    if (event != XACT_EVENT_PRE_COMMIT && event != XACT_EVENT_PRE_PREPARE)
    {
        copied_filters = NIL;
        filters_with_own_sources = {};
        return;
    }
    for (int i = 0; i < list_length(copied_filters); i++)
        claim_copied_keys(list_nth_oid(copied_filters, i));
    for (const Oid filter : filters_with_own_sources)
    {
        if (SearchSysCacheExists1(RELOID, ObjectIdGetDatum(filter)))
            with_open_filter(filter, retire_own_sources);
    }
}

} // namespace

Source *
find_source(const SourceList &list, Oid member)
{
    const uint64 version = token_of(list.table->relation, member).version;

    for (Source &source : list)
    {
        if (source.member == member && source.version == version && !source.is_shadow &&
            standing_of(*list.table, source) == Standing::Current)
            return &source;
    }
    return nullptr;
}

uint32
start_source(SourceList *list, const Definition &definition, Oid member, bool is_fed)
{
    TransactionStack<Oid> &filters = filters_with_own_sources;
    const Token token = token_of(list->table->relation, member);
    const bool is_own = TransactionIdIsValid(token.made_by);
    const Source source = {member,
                           0,
                           is_own ? token.made_by : kFrozenXid,
                           kAbortedXid,
                           token.version,
                           token.own_version,
                           is_fed,
                           !definition.forget_deleted,
                           false,
                           0};

    if (is_own && std::find(filters.begin(), filters.end(), definition.filter) == filters.end())
        filters.push(definition.filter);
    if (const uint32 number = add_source(list, source); number != kGone)
        return number;
    reclaim_sources(list);
    return add_source(list, source);
}

bool
is_survey_due(const SourceList &list)
{
    return (list.header.needs_survey && !is_waiting(list) && !has_dump_settings()) ||
           list.header.is_unlisted ||
           (!list.table->layout.has_sources && standing_of_all(list) == Standing::Dead);
}

void
provide_sources(FilterTable *table, const Definition &definition, Oid root, Feeding how)
{
    /* Under the catalog of 1.0, no member is followed. */
    if (!can_write_sources() || catalog_version() == Release::V1_0 || awaits_dumped_secret(*table))
        return;

    MemoryContext scratch =
        AllocSetContextCreate(CurrentMemoryContext, "qht sources", ALLOCSET_DEFAULT_SIZES);
    MemoryContext caller = MemoryContextSwitchTo(scratch);

    if (how != Feeding::InPassing)
    {
        release_reservations(definition.filter);
        token_epoch++;
    }
    provide(table, definition, root, how);
    MemoryContextSwitchTo(caller);
    MemoryContextDelete(scratch);
}

void
provide_sources_under(Oid table, Feeding how)
{
    for (const Definition *definition : each<Definition>(definitions_of(target_above(table))))
        with_open_filter(definition->filter, [&](FilterTable *filter)
                         { provide_sources(filter, *definition, table, how); });
}

/* An outer transaction's mark must stay, in case the current one is rolled back. */
void
retire_source(const SourceList &list, Source *source)
{
    if (source->serial != 0 && fate_in_list(*list.table, source->retired_by) == Fate::Aborted)
        source->retired_by = GetCurrentTransactionId();
}

void
retire_sources(const FilterTable &table, Oid member)
{
    SourceList list = lock_sources(table);

    for (Source &source : list)
    {
        if (!OidIsValid(member) || source.member == member)
            retire_source(list, &source);
    }
    save_and_unlock_sources(&list);
    token_epoch++;
}

void
install_source_callbacks()
{
    RegisterXactCallback(on_transaction, nullptr);
}

} // namespace qht

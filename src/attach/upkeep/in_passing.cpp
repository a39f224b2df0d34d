/*
 * Upkeep by writers and readers.
 */
#include "attach/upkeep/in_passing.h"

#include "attach/catalog/triggers.h"
#include "attach/session/reinserts.h"
#include "attach/upkeep/row_scan.h"
#include "attach/upkeep/sources.h"
#include "table/keys.h"
#include "table/load.h"
#include "table/sql.h"

extern "C"
{
#include "access/heapam.h"
#include "access/xact.h"
#include "commands/trigger.h"
#include "storage/lmgr.h"
#include "utils/snapmgr.h"
}

namespace qht
{

namespace
{

/* Something that has been done for a filter.  A collision only has it done again. */
struct Chore
{
    Oid filter;
    uint32 kind;

    uint64 *done_in() const
    {
        static struct
        {
            uint64 chore;
            uint64 epoch;
        } chores[256];
        const uint64 name = uint64{filter} << 32 | kind;
        auto &slot = chores[(filter * 31 + kind) % lengthof(chores)];

        if (slot.chore != name)
            slot = {name, 0};
        return &slot.epoch;
    }
};

/* Any lower kind is the number of a source whose member has been mended. */
constexpr uint32 kSurvey = kSourceCount;
constexpr uint32 kDepartures = kSourceCount + 1;

bool has_read_departed_rows = false;

/* TRUNCATE locks the target and then the filter, so we must not wait in the other order. */
bool
provide_in_passing(FilterTable *table, Oid root)
{
    const Oid target = cached_target_of(table->relation);

    if (!can_write_sources() || !ConditionalLockRelationOid(target, AccessShareLock))
        return false;
    if (const Definition *definition = definition_of_filter(RelationGetRelid(table->relation)))
        provide_sources(table, *definition, OidIsValid(root) ? root : target, Feeding::InPassing);
    UnlockRelationOid(target, AccessShareLock);
    return true;
}

/* A rollback would not bring back the rows of a member that was emptied in place. */
uint32
start_empty_source(const FilterTable &table, const Definition &definition, Oid member)
{
    SourceList list = lock_sources(table);
    const Token token = token_of(table.relation, member);

    for (Source &source : list)
    {
        if (token.is_volatile && source.member == member && source.version == token.version &&
            !source.needs_no_row)
            source.retired_by = kFrozenXid;
    }

    const Source *found = find_source(list, member);
    const uint32 number =
        found != nullptr ? list.number_of(*found) : start_source(&list, definition, member, true);

    list.header.keeps_keys = !definition.forget_deleted;
    save_and_unlock_sources(&list);
    return number;
}

/* The time of a key in a member's sources, or DT_NOBEGIN. */
TimestampTz
time_in_member(const SourceList &list, FilterTable *table, Oid member, const RowKey &key)
{
    TimestampTz time = DT_NOBEGIN;

    for (const HeldKey *held : each<HeldKey>(places_of_key(*table, hash_key(table, key.key))))
    {
        const uint32 slot = held->place.source - kFirstListed;

        if (slot >= list.header.slots || list.sources[slot].member == member)
            time = std::max(time, table->time_of(held->state));
    }
    return time;
}

/* These are all the rows that it has held for our transaction, even those deleted by now. */
void
allow_rows_of(const SourceList &list, FilterTable *table, const Definition &definition, Oid member)
{
    Snapshot latest = RegisterSnapshot(GetLatestSnapshot());
    SnapshotData at_first_command = *latest;

    at_first_command.curcid = FirstCommandId;
    scan_rows(
        {&definition, member, lappend_oid(NIL, member), false, DT_NOBEGIN, SnapshotAny},
        [&](KeyReader *reader, int, StoredRow *row)
        {
            RowKey key;

            LockBuffer(row->buffer, BUFFER_LOCK_SHARE);

            const bool was_held =
                TransactionIdIsCurrentTransactionId(HeapTupleHeaderGetXmin(row->tuple.t_data)) ||
                HeapTupleSatisfiesVisibility(&row->tuple, &at_first_command, row->buffer);

            LockBuffer(row->buffer, BUFFER_LOCK_UNLOCK);
            if (was_held && read_old_key(reader, &row->tuple, &key))
                allow_reinsert(definition.filter, key, time_in_member(list, table, member, key));
        });
    UnregisterSnapshot(latest);
}

/* Its columns may have been changed since it left. */
bool
means_unfit_table(int sqlstate)
{
    return ERRCODE_TO_CATEGORY(sqlstate) == ERRCODE_SYNTAX_ERROR_OR_ACCESS_RULE_VIOLATION;
}

void
allow_if_departed(const SourceList &list, FilterTable *table, const Definition &definition,
                  const Source &source)
{
    /* No row has this key.  It says that the member's are allowed, and a rollback undoes both. */
    const RowKey done = {{}, {source.member, 0}, DT_NOEND, false};
    const auto read_rows = [&] { allow_rows_of(list, table, definition, source.member); };

    if (!holds_ddl_lock(source.member) || token_of(table->relation, source.member).version != 0 ||
        may_reinsert(definition.filter, done))
        return;

    const bool has_rows = blocks_of(source.member) > 0;

    /* If it was detached and cannot be read now, any row may be one of its own. */
    if (!has_rows && fate_in_list(*table, source.retired_by) != Fate::Own)
        return;
    has_read_departed_rows = true;
    allow_reinsert(definition.filter,
                   has_rows && catch_error(means_unfit_table, read_rows) == nullptr ? done
                                                                                    : kAnyRow,
                   DT_NOBEGIN);
}

} // namespace

uint32
source_for_writer(FilterTable *table, KeyPlan *plan, Oid member, bool was_empty)
{
    if (plan->source_epoch == token_epoch)
        return plan->source;
    if (awaits_dumped_secret(*table))
        return kGone;

    /* TimescaleDB copies our triggers to a new chunk, but not that they fire in every role. */
    if (token_of(table->relation, member).version == 0 &&
        SessionReplicationRole != SESSION_REPLICATION_ROLE_REPLICA)
        adjust_triggers(member, false);

    const uint64 epoch = token_epoch;
    const Token token = token_of(table->relation, member);
    const bool is_empty =
        token.version != 0 && ((was_empty && token.is_volatile) || blocks_of(member) == 0);

    plan->source = is_empty ? start_empty_source(*table, plan->definition, member) : kGone;

    SourceList list = read_sources(*table);
    const Source *source = find_source(list, member);

    if (is_survey_due(list) ||
        (token.version != 0 && !is_empty && (source == nullptr || !source->is_fed)))
    {
        provide_sources(table, plan->definition, member, Feeding::InPassing);
        list = read_sources(*table);
        source = find_source(list, member);
    }
    if (source != nullptr && !is_empty)
        plan->source = list.number_of(*source);
    if (!token.is_volatile && !list.header.needs_survey)
        plan->source_epoch = epoch;
    pfree(list.sources);
    return plan->source;
}

void
survey_if_due(Oid filter)
{
    const uint64 epoch = token_epoch;

    if (*Chore{filter, kSurvey}.done_in() == epoch || RecoveryInProgress())
        return;

    FilterTable table;

    read_filter_table(&table, open_filter_relation(filter, AccessShareLock));
    if (!OidIsValid(cached_target_of(table.relation)) || catalog_version() == Release::V1_0)
        *Chore{filter, kSurvey}.done_in() = epoch;
    else if (const SourceList list = read_sources(table); !is_survey_due(list))
        *Chore{filter, kSurvey}.done_in() = list.header.needs_survey ? 0 : epoch;
    else if (!provide_in_passing(&table, InvalidOid) && IsInParallelMode() &&
             list.header.needs_survey &&
             table.relation->rd_rel->relpersistence == RELPERSISTENCE_UNLOGGED)
        ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
                        errmsg("cannot refill filter table \"%s\" during a parallel operation",
                               RelationGetRelationName(table.relation)),
                        errhint("Select its status from qht_filters, and try again.")));
    relation_close(table.relation, NoLock);
}

bool
mend_member(const FilterTable &table, uint32 source, Oid member)
{
    const Chore chore = {RelationGetRelid(table.relation), source};
    FilterTable copy = table;

    if (*chore.done_in() == token_epoch ||
        (table.layout.has_sources && token_of(table.relation, member).version == 0))
        return false;
    *chore.done_in() = token_epoch;
    return provide_in_passing(&copy, member);
}

void
allow_departed_rows(const Definition &definition)
{
    const Chore chore = {definition.filter, kDepartures};
    const uint64 epoch = token_epoch;

    if (GetCurrentCommandId(false) == FirstCommandId || *chore.done_in() == epoch)
        return;
    with_open_filter(definition.filter,
                     [&](FilterTable *table)
                     {
                         const SourceList list = read_sources(*table);

                         cached_target_of(table->relation); /* so that a DETACH changes the epoch */
                         for (const Source &source : list)
                             allow_if_departed(list, table, definition, source);
                     });
    *chore.done_in() = epoch;
}

void
install_departure_callback()
{
    RegisterSubXactCallback(
        [](SubXactEvent event, SubTransactionId, SubTransactionId, void *)
        { token_epoch += event == SUBXACT_EVENT_ABORT_SUB && has_read_departed_rows ? 1 : 0; },
        nullptr);
}

} // namespace qht

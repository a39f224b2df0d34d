/*
 * Feeding a filter the rows that its table holds.
 *
 * The key of a committed row is written under no transaction id, so that no writer has to wait for
 * our commit.  That is safe because it is written under the lock of the row's page, after seeing
 * that nobody is deleting the row: whoever does so later removes the key after we have added it.
 */
#include "attach/upkeep/fill.h"

#include "pg/compat.h"
#include "attach/upkeep/notes.h"
#include "attach/upkeep/row_scan.h"
#include "attach/row_key/stored_row.h"
#include "attach/upkeep/sweep.h"

extern "C"
{
#include "access/heapam.h"
#include "access/xact.h"
#include "commands/progress.h"
#include "common/int.h"
#include "storage/lmgr.h"
}

namespace qht
{

namespace
{

struct Fill
{
    FilterTable *table;
    FillMode mode;
    Intent intent;
    bool can_add;
    Watch *watch;
    List *new_members; /* OIDs of those that a rollback would take away */
    Sweep *sweep;
    int64 rows;

    /* The new keys since a time less than `within` ago, and the most there have been. */
    TimestampTz period_start;
    int64 period_keys;
    int64 most_keys;
};

TimestampTz
time_before(TimestampTz time, int64 length)
{
    TimestampTz difference;

    return pg_sub_s64_overflow(time, length, &difference) ? DT_NOBEGIN : difference;
}

void
count_key(Fill *fill, Oid member, TimestampTz at, const KeyOutcome &outcome)
{
    const FilterTable &table = *fill->table;

    note_added_key(fill->watch, table, member, at, outcome);
    if (table.has_event_time() && time_before(at, table.shape.promise.within) >= fill->period_start)
    {
        fill->period_start = at;
        fill->period_keys = 0;
    }
    if (!outcome.held && outcome.changed)
        fill->most_keys = std::max(fill->most_keys, ++fill->period_keys);
}

bool
is_our_own(HeapTuple row)
{
    return TransactionIdIsCurrentTransactionId(HeapTupleHeaderGetXmin(row->t_data));
}

bool
shares_our_fate(const Fill &fill, HeapTuple row)
{
    return fill.mode == FillMode::Arrival ||
           (fill.mode != FillMode::Backfill &&
            (list_member_oid(fill.new_members, row->t_tableOid) || is_our_own(row)));
}

/* Writing the key again would show it to a dump whose snapshot may not see the row. */
bool
is_recent_and_held(const Fill &fill, Relation member, HeapTuple row, const RowKey &key)
{
    const TransactionId writer = HeapTupleHeaderGetXmin(row->t_data);

    return fill.mode == FillMode::Rebuild && !fill.table->has_event_time() &&
           TransactionIdIsNormal(writer) && !visible_to_all(member, writer) &&
           peek_key(*fill.table, key.key);
}

/*
 * Adds the key of one version of a row.  Returns where to try again: the same place after a wait,
 * the next version of an updated row, or nowhere.
 */
ItemPointerData
add_key_of(Fill *fill, const KeyReader &reader, StoredRow *row, const RowKey &key, Hash hash)
{
    const FilterTable &table = *fill->table;
    const Oid member = RelationGetRelid(reader.table);
    const TimestampTz at = table.shape.promise.within != 0 ? time_of_row(reader) : DT_NOEND;
    const bool is_ours = shares_our_fate(*fill, &row->tuple);
    ItemPointerData next;
    KeyOutcome outcome = {};
    SnapshotData dirty;

    ItemPointerSetInvalid(&next);
    if ((table.shape.promise.within != 0 && at == DT_NOEND) ||
        is_recent_and_held(*fill, reader.table, &row->tuple, key))
        return next;

    /* We may have been called for this very row, whose trigger is about to add the key. */
    if (fill->mode == FillMode::Refill && is_our_own(&row->tuple))
        return next;
    if (table.has_event_time())
        forget_distrusted_near(fill->watch, table, at);
    note_key(fill->watch, table, member, at);

    InitDirtySnapshot(dirty);
    LockBuffer(row->buffer, BUFFER_LOCK_SHARE);

    const bool is_live = HeapTupleSatisfiesVisibility(&row->tuple, &dirty, row->buffer);
    const ItemPointerData successor = row->tuple.t_data->t_ctid;
    TransactionId blocker = is_live ? dirty.xmax : InvalidTransactionId;

    if (is_live && !is_ours && !TransactionIdIsValid(blocker))
        blocker = write_settled_key(table, hash, fill->intent, at,
                                    HeapTupleHeaderGetXmin(row->tuple.t_data), &outcome);
    LockBuffer(row->buffer, BUFFER_LOCK_UNLOCK);

    if (!is_live)
    {
        next = successor;
        if (ItemPointerIndicatesMovedPartitions(&next) ||
            ItemPointerEquals(&next, &row->tuple.t_self))
            ItemPointerSetInvalid(&next);
    }
    else if (!TransactionIdIsValid(blocker))
        count_key(fill, member, at, is_ours ? write_key(table, hash, fill->intent, at) : outcome);
    else if (fill->mode == FillMode::Rebuild)
    {
        XactLockTableWait(blocker, reader.table, &row->tuple.t_self, XLTW_None);
        next = row->tuple.t_self;
    }
    return next;
}

/* An UPDATE that keeps the key does not write it, so we follow the row to its latest version. */
void
feed_row(Fill *fill, KeyReader *reader, ItemPointerData location)
{
    for (bool is_first = true; ItemPointerIsValid(&location); is_first = false)
    {
        StoredRow row = pin_row(reader->table, location);
        RowKey key;

        ItemPointerSetInvalid(&location);
        if (read_row_key(reader, &row.tuple, &key) && !key.is_marked)
        {
            const Hash hash = hash_key(fill->table, key.key);

            if (is_first && fill->sweep != nullptr)
                mark_key(fill->sweep, *fill->table, hash);
            if (fill->can_add)
                location = add_key_of(fill, *reader, &row, key, hash);
        }
        ReleaseBuffer(row.buffer);
        CHECK_FOR_INTERRUPTS();
    }
    if (fill->sweep != nullptr)
        pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, ++fill->rows);
}

/* The time of the oldest rows that have to be read. */
TimestampTz
window_start(const Fill &fill, RowScan scan)
{
    const int64 within = fill.table->shape.promise.within;
    const TimestampTz now = GetCurrentTimestamp();

    /* A sweep must see every row, and a replay may come back to any time. */
    if (within == 0 || fill.mode == FillMode::Rebuild ||
        (fill.table->has_event_time() && fill.mode != FillMode::Refill))
        return DT_NOBEGIN;
    if (!fill.table->has_event_time())
        return time_before(now, within);

    /* The window ends at the latest event.  Look for that in the recent partitions first. */
    scan.since = time_before(now, within);

    TimestampTz latest = latest_row_time(scan, now);

    scan.since = DT_NOBEGIN;
    return time_before(latest != DT_NOBEGIN ? latest : latest_row_time(scan, now), within);
}

/* The same list, in which only the followed members hold rows. */
List *
followed_members(Fill *fill, List *members)
{
    List *result = NIL;

    for (const Member *member : each<Member>(members))
    {
        auto *copy = allocate<Member>(CurrentMemoryContext);

        *copy = *member;
        copy->holds_rows = member->is_followed;
        result = lappend(result, copy);
        if (TransactionIdIsValid(member->followed_since))
            fill->new_members = lappend_oid(fill->new_members, member->table);
    }
    return result;
}

void
warn_unless_keys_fit(const Fill &fill, Oid target)
{
    const int64 capacity = fill.table->shape.promise.capacity;

    if (fill.most_keys > capacity)
        ereport(
            WARNING,
            (errmsg("filter table \"%s\" is too small for the keys of table \"%s\"",
                    RelationGetRelationName(fill.table->relation), get_rel_name(target)),
             errdetail("It was given %lld keys, and has a capacity of %lld.  The oldest may be "
                       "forgotten.",
                       static_cast<long long>(fill.most_keys), static_cast<long long>(capacity)),
             errhint("To keep them all, call qht_resize() and then qht_rebuild().")));
}

} // namespace

void
fill_filter(FilterTable *table, const Definition &definition, List *members, FillMode mode)
{
    /* Elsewhere a row's key may be in the filter already, and must not be counted twice. */
    const bool counts_copies =
        definition.forget_deleted && (mode == FillMode::Backfill || mode == FillMode::Arrival);
    Fill fill = {};

    fill.table = table;
    fill.mode = mode;
    fill.intent = counts_copies ? Intent::Add : Intent::Remember;
    fill.can_add = can_fill(*table, definition);
    fill.watch = watch_of(definition.filter);
    fill.period_start = DT_NOBEGIN;
    if (!fill.can_add && mode != FillMode::Rebuild)
        return;
    if (mode == FillMode::Rebuild)
        fill.sweep = begin_sweep();

    /* The transaction's own snapshot might still show rows that have been deleted. */
    RowScan scan = {&definition, followed_members(&fill, members), true, DT_NOBEGIN,
                    RegisterSnapshot(GetLatestSnapshot())};

    scan.since = window_start(fill, scan);
    scan_rows(scan,
              [&fill](KeyReader *reader, ItemPointerData row) { feed_row(&fill, reader, row); });
    if (fill.sweep != nullptr)
        finish_sweep(fill.sweep, *table, scan.snapshot);
    UnregisterSnapshot(scan.snapshot);
    warn_unless_keys_fit(fill, definition.target);
}

bool
can_fill(const FilterTable &table, const Definition &definition)
{
    return table.shape.promise.within == 0 || definition.time != InvalidAttrNumber;
}

} // namespace qht

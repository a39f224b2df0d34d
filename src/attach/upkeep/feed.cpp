/*
 * Feeding a filter the rows that its table holds.
 *
 * The key of a committed row is written under no transaction id, so that no writer has to wait for
 * our commit.  If writers are locked out, keys are queued, and written a page at a time.  Otherwise
 * each is written under the lock of its row's page, after seeing that nobody is deleting the row:
 * whoever does so later removes the key after we have added it.
 */
#include "attach/upkeep/feed.h"

#include "attach/upkeep/row_scan.h"
#include "pg/compat.h"
#include "table/keys.h"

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

/* One pass over the rows. */
struct Feeder
{
    FilterTable *table;
    Feeding how;
    Basis basis;
    bool counts_copies; /* each row is the first to write its key under its source */
    bool is_alone;
    Standings standings;

    size_t queued = 0;
    size_t room = 1024;
    QueuedWrite *queue = allocate<QueuedWrite>(CurrentMemoryContext, room);

    int64 rows = 0;
    int64 new_keys = 0;

    /* With event time: the rows since a time less than `within` ago, and the most there have been.
     */
    TimestampTz period_start = DT_NOBEGIN;
    int64 period_rows = 0;
    int64 most_rows = 0;
};

TimestampTz
time_before(TimestampTz time, int64 length)
{
    TimestampTz difference;

    return pg_sub_s64_overflow(time, length, &difference) ? DT_NOBEGIN : difference;
}

void
flush_queue(Feeder *feeder)
{
    if (feeder->queued > 0)
        write_keys(*feeder->table, feeder->queue, feeder->queued, &feeder->standings,
                   &feeder->new_keys);
    feeder->queued = 0;
}

void
enqueue(Feeder *feeder, const QueuedWrite &write)
{
    const size_t limit =
        static_cast<size_t>(maintenance_work_mem) * 1024 / (sizeof(QueuedWrite) + sizeof(uint32));

    if (feeder->queued == limit)
        flush_queue(feeder);
    if (feeder->queued == feeder->room)
    {
        feeder->room = std::min(limit, 4 * feeder->room);
        feeder->queue = static_cast<QueuedWrite *>(
            repalloc_huge(feeder->queue, feeder->room * sizeof(QueuedWrite)));
    }
    feeder->queue[feeder->queued++] = write;
}

/*
 * Returns where to try again: the same place after a wait, the next version of an updated row, or
 * nowhere.
 */
ItemPointerData
write_if_live(Feeder *feeder, Relation member, StoredRow *row, QueuedWrite queued)
{
    const auto write = [&]
    { return write_key(*feeder->table, queued.address, queued.write, &feeder->standings); };
    ItemPointerData next = row->tuple.t_self;
    KeyOutcome outcome = {};
    SnapshotData dirty;

    queued.write.is_under_lock = queued.write.is_settled;
    InitDirtySnapshot(dirty);
    LockBuffer(row->buffer, BUFFER_LOCK_SHARE);

    const bool is_live = HeapTupleSatisfiesVisibility(&row->tuple, &dirty, row->buffer);
    const bool is_safe = is_live && !TransactionIdIsValid(dirty.xmax);
    const ItemPointerData successor = row->tuple.t_data->t_ctid;

    if (is_safe && queued.write.is_settled)
        outcome = write();
    LockBuffer(row->buffer, BUFFER_LOCK_UNLOCK);
    if (is_safe && !queued.write.is_settled)
        outcome = write();
    feeder->new_keys += outcome.changed && !outcome.held ? 1 : 0;

    const TransactionId blocker = is_safe ? outcome.writer : dirty.xmax;

    if (!is_live && !ItemPointerIndicatesMovedPartitions(&successor) &&
        !ItemPointerEquals(&next, const_cast<ItemPointer>(&successor)))
        return successor;
    if (outcome.is_blocked && !TransactionIdIsValid(blocker))
        feeder->standings.learn(*feeder->table, outcome.source);
    else if (is_live && (!is_safe || outcome.is_blocked) && feeder->how != Feeding::InPassing)
        XactLockTableWait(blocker, member, &next, XLTW_None);
    else
        ItemPointerSetInvalid(&next);
    return next;
}

void
count_row(Feeder *feeder, TimestampTz at)
{
    if (time_before(at, feeder->table->shape.promise.within) >= feeder->period_start)
    {
        feeder->period_start = at;
        feeder->period_rows = 0;
    }
    feeder->most_rows = std::max(feeder->most_rows, ++feeder->period_rows);
}

/* Returns false if the row has no key to write. */
bool
prepare_write(Feeder *feeder, const Feed &feed, KeyReader *reader, HeapTuple row,
              QueuedWrite *queued)
{
    FilterTable *table = feeder->table;
    const TransactionId writer = HeapTupleHeaderGetXmin(row->t_data);
    const bool is_ours = TransactionIdIsCurrentTransactionId(writer);
    const bool is_strict = feeder->how == Feeding::AsIndex && feeder->basis == Basis::StoredRow;
    RowKey key;

    /* We may have been called for this very row, whose trigger is about to add the key. */
    if ((is_ours && feeder->how == Feeding::InPassing) ||
        !(is_strict ? read_stored_key : read_old_key)(reader, row, &key) || key.is_marked)
        return false;

    const Hash hash = hash_key(table, key.key);
    const TimestampTz at = table->shape.promise.within != 0 ? time_of_row(*reader) : DT_NOEND;

    /* In the older formats, nothing else would take back the keys of a source that never was. */
    *queued = {address_of(table->shape, hash),
               {feeder->counts_copies ? Intent::Add : Intent::Remember, at, feed.source,
                feed.member,
                table->layout.has_clock() && at == DT_NOEND ? Basis::Claimant : feeder->basis,
                writer, !is_ours && (table->layout.has_sources || !feed.is_own)}};
    if (table->has_event_time())
        count_row(feeder, at);
    return true;
}

/* An UPDATE that keeps the key does not write it, so we follow the row to its latest version. */
void
feed_row(Feeder *feeder, const Feed &feed, KeyReader *reader, StoredRow *row)
{
    QueuedWrite write;

    if (feeder->how == Feeding::Rebuild)
        pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, feeder->rows++);
    if (!prepare_write(feeder, feed, reader, &row->tuple, &write))
        return;
    if (feeder->is_alone)
    {
        enqueue(feeder, write);
        return;
    }
    for (ItemPointerData next = write_if_live(feeder, reader->table, row, write);
         ItemPointerIsValid(&next);)
    {
        StoredRow version = pin_row(reader->table, next);

        ItemPointerSetInvalid(&next);
        if (prepare_write(feeder, feed, reader, &version.tuple, &write))
            next = write_if_live(feeder, reader->table, &version, write);
        ReleaseBuffer(version.buffer);
        CHECK_FOR_INTERRUPTS();
    }
}

/* Returns how many keys had to be live at one time. */
int64
run_pass(FilterTable *table, RowScan scan, List *feeds, Feeding how, Basis basis)
{
    Feeder feeder = {table,
                     how,
                     basis,
                     scan.definition->forget_deleted && basis == Basis::StoredRow,
                     how != Feeding::InPassing,
                     Standings()};

    for (const Feed *feed : each<Feed>(feeds))
    {
        scan.tables = lappend_oid(scan.tables, feed->member);
        feeder.counts_copies &= feed->is_new && feed->is_own && table->layout.has_sources;
        feeder.is_alone &= holds_ddl_lock(feed->member) || holds_lock(feed->member, ShareLock);
    }
    scan_rows(scan, [&](KeyReader *reader, int index, StoredRow *row)
              { feed_row(&feeder, *static_cast<Feed *>(list_nth(feeds, index)), reader, row); });
    flush_queue(&feeder);
    pfree(feeder.queue);
    return table->has_event_time() ? feeder.most_rows : feeder.new_keys;
}

void
warn_unless_keys_fit(const FilterTable &table, Oid target, int64 keys)
{
    const int64 capacity = table.shape.promise.capacity;

    if (keys > capacity)
        ereport(WARNING,
                (errmsg("filter table \"%s\" is too small for the keys of table \"%s\"",
                        RelationGetRelationName(table.relation), get_rel_name(target)),
                 errdetail("It was given %lld keys, and has a capacity of %lld.  The oldest may be "
                           "forgotten.",
                           static_cast<long long>(keys), static_cast<long long>(capacity)),
                 errhint("To keep them all, call qht_resize() and then qht_rebuild().")));
}

} // namespace

void
feed_members(FilterTable *table, const Definition &definition, Oid root, List *feeds, Feeding how)
{
    const bool adds = can_add_keys(*table, definition) && how != Feeding::ClaimsOnly;
    List *claimants = NIL;

    /* The transaction's own snapshot might still show rows that have been deleted. */
    RowScan scan = {
        &definition, list_length(feeds) == 1 ? static_cast<Feed *>(linitial(feeds))->member : root,
        NIL,         true,
        DT_NOBEGIN,  RegisterSnapshot(GetLatestSnapshot())};

    /* Where several members hold a key, it is best left with the newest. */
    for (Feed *feed : each<Feed>(feeds))
        claimants = feed->may_claim ? lcons(feed, claimants) : claimants;
    if (adds && table->layout.has_clock())
        scan.since = time_before(GetCurrentTimestamp(), table->shape.promise.within);
    else if (adds && table->has_event_time() && how == Feeding::InPassing)
        scan.since = time_before_newest(scan, uint64{table->shape.rows} * table->shape.buckets);
    if (adds)
        warn_unless_keys_fit(*table, definition.target,
                             run_pass(table, scan, feeds, how, Basis::StoredRow));

    /* A key may be live though its row's time is long past, or unknown. */
    scan.is_ordered = false;
    if (claimants != NIL && !table->is_blank() && (!adds || table->layout.has_clock()))
        run_pass(table, scan, claimants, how, Basis::Claimant);
    UnregisterSnapshot(scan.snapshot);
}

bool
can_add_keys(const FilterTable &table, const Definition &definition)
{
    return table.shape.promise.within == 0 || definition.time != InvalidAttrNumber;
}

} // namespace qht

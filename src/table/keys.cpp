/*
 * Keys in a filter table: locking their pages, waiting, and logging what core/page/edit.h plans.
 */
#include "table/keys.h"

#include "core/page/edit.h"
#include "pg/compat.h"
#include "pg/list.h"
#include "table/pages.h"
#include "table/transactions.h"

extern "C"
{
#include "access/xact.h"
#include "access/xlog.h"
#include "access/xloginsert.h"
#include "catalog/pg_control.h"
#include "storage/lmgr.h"
}

namespace qht
{

namespace
{

/* A page's image takes as much WAL as about this many single writes. */
constexpr size_t kWritesPerImage = 24;

__attribute__((flatten)) void
log_edit(const FilterTable &table, const LockedPair &pair, const Request &request, const Edit &edit)
{
    PageChange change(table.relation, edit.writes_home() ? pair.home : InvalidBuffer,
                      edit.writes_front() ? pair.front : InvalidBuffer);

    apply_edit({table.layout, pair.index, change.body(pair.home), change.body(pair.front)}, request,
               edit,
               [&change](const uint8_t *start, size_t length) { change.note(start, length); });
    change.finish();
}

/* Plans and makes one edit, under one lock of the pages. */
__attribute__((flatten)) Edit
edit_pages(const FilterTable &table, uint32_t filter_row, Request request,
           const Standings &standings)
{
    const LockedPair pair = lock_pair(table.relation, table.layout, filter_row, true);
    const PagePair pages = pair.pages(table.layout);

    /* The clock is read under the lock, so that a page's times do not run backward. */
    request.now = table.has_event_time() ? request.now : current_tick(table.layout);

    const Edit edit =
        plan_edit(pages, request, Transactions(table.relation, home_block(pair.index)), standings);
    const bool counted = edit.is_last() && count_edit(pages, request, edit);
    const bool logs_counts = pages.front.exists() ? edit.writes_front() : edit.writes_home();

    if (edit.writes_home() || edit.writes_front())
        log_edit(table, pair, request, edit);
    if (counted && !logs_counts)
        MarkBufferDirtyHint(pair.buffer_with_counts(), true);
    pair.release();
    return edit;
}

/* The same for a processor with vectors, whose other instructions help with bit fields too. */
QHT_VECTOR_CODE __attribute__((flatten)) Edit
edit_pages_fast(const FilterTable &table, uint32_t filter_row, Request request,
                const Standings &standings)
{
    return edit_pages(table, filter_row, request, standings);
}

/*
 * Our id is assigned here, before any page is locked.  It also goes into the header of our WAL
 * records, from which recovery learns never to hand it out again.
 */
Request
request_for(const FilterTable &table, Address address, const KeyWrite &write)
{
    const PageLayout &layout = table.layout;
    TimestampTz at =
        write.at == DT_NOEND && table.has_event_time() ? GetCurrentTimestamp() : write.at;

    /* A cell may hold no id from before the table's horizon. */
    const bool is_frozen =
        write.is_settled &&
        TransactionIdPrecedes(write.row_writer, table.relation->rd_rel->relfrozenxid);

    Assert(!table.is_blank() && address.row < table.shape.rows);
    at = TIMESTAMP_NOT_FINITE(at) ? at : layout.ticks(at);
    return {write.intent,
            address.row % layout.rows_per_page,
            address.fingerprint,
            write.is_settled ? kFrozenXid : GetCurrentTransactionId(),
            at,
            at,
            is_frozen ? kFrozenXid : write.row_writer,
            layout.has_sources ? write.source : kRowless,
            write.member,
            write.basis,
            RecentXmin};
}

void
describe_wait(void *relation)
{
    errcontext("while waiting for a transaction that has the same key in filter table \"%s\"",
               RelationGetRelationName(static_cast<Relation>(relation)));
}

void
wait_for(Relation relation, TransactionId xid)
{
    ErrorContextCallback callback = {error_context_stack, describe_wait, relation};

    error_context_stack = &callback;
    XactLockTableWait(xid, nullptr, nullptr, XLTW_None);
    error_context_stack = callback.previous;
}

/*
 * A sender whose row was skipped takes our commit to mean that the first copy is safe, but that
 * copy may have been committed asynchronously.  A commit waits for all earlier WAL to be flushed,
 * and to reach synchronous standbys, only if the transaction has written some.
 */
void
make_commit_flush(Relation relation)
{
    char nothing = 0;

    if (XactLastRecEnd != InvalidXLogRecPtr || RelationUsesLocalBuffers(relation))
        return;
    XLogBeginInsert();
    XLogRegisterData(&nothing, sizeof(nothing));
    XLogInsert(RM_XLOG_ID, XLOG_NOOP);
}

/*
 * Makes the writes of one home page in a copy, and stores that.  Returns how many it made, which is
 * fewer if one has to wait or to ask.
 */
__attribute__((flatten)) size_t
write_page(const FilterTable &table, const QueuedWrite *writes, const uint32 *order, size_t count,
           const Standings &standings, int64 *new_keys)
{
    const PageLayout &layout = table.layout;
    const LockedPair pair = lock_pair(table.relation, layout, writes[order[0]].address.row, true);
    const Transactions transactions(table.relation, home_block(pair.index));
    const int64 now = current_tick(layout);
    uint8_t body[kPageBodyBytes];
    const PagePair copy(layout, pair.index, body, nullptr);
    size_t done = 0;

    if (pair.pages(layout).lane_size() != 0)
        log_edit(table, pair, {Intent::Add, 0, 0, 0, now, now},
                 plan_drain(pair.pages(layout), transactions));
    memcpy(body, body_of(BufferGetPage(pair.home)), kPageBodyBytes);
    while (done < count)
    {
        const QueuedWrite &next = writes[order[done]];
        Request request = request_for(table, next.address, next.write);

        __builtin_prefetch(&writes[order[std::min(done + 8, count - 1)]]);
        request.now = table.has_event_time() ? request.now : now;
        if (push_if_new(copy, request))
        {
            done++;
            ++*new_keys;
            continue;
        }

        const Edit edit = plan_edit(copy, request, transactions, standings);

        if (edit.kind == Edit::Wait || edit.kind == Edit::Ask)
            break;
        if (edit.writes_home())
            apply_edit(copy, request, edit, [](const uint8_t *, size_t) {});
        done += edit.is_last() ? 1 : 0;
        *new_keys += edit.changed && !edit.held ? 1 : 0;
    }
    overwrite_page(table.relation, pair.home, body);
    pair.release();
    return done;
}

} // namespace

int64
current_tick(const PageLayout &layout)
{
    return layout.window != 0 ? layout.ticks(GetCurrentTimestamp()) : 0;
}

Hash
hash_key(FilterTable *table, const Key &key)
{
    if (key.kind != table->key_kind)
        initialize_filter_table(table, key.kind, nullptr);
    return qht_hash(&table->shape.hasher, key.bytes, key.length);
}

KeyOutcome
write_key(const FilterTable &table, Address address, const KeyWrite &write, Standings *standings)
{
    const Request request = request_for(table, address, write);

    for (;;)
    {
        Edit edit = (vector_scan_available() ? edit_pages_fast : edit_pages)(table, address.row,
                                                                             request, *standings);
        const bool is_hit = write.intent == Intent::Check && edit.is_last() && edit.held;

        /* In the older formats, one answer serves for all keys. */
        if (is_hit && !table.layout.has_sources)
        {
            if (standings->known(kRowless).kind == Standing::Unknown &&
                !standings->learn(table, kRowless))
                continue;
            edit.held = standings->counts(table, kRowless);
        }
        if (is_hit)
            make_commit_flush(table.relation);

        /* Forget takes the key from one place at a time. */
        if (edit.is_last() ? write.intent != Intent::Forget || !edit.changed
                           : (edit.kind == Edit::Wait && write.is_settled) ||
                                 (edit.kind == Edit::Ask && write.is_under_lock))
            return {edit.held,   edit.changed,    edit.held ? table.time_of({edit.time, 1}) : 0,
                    edit.writer, !edit.is_last(), edit.source};
        if (edit.kind == Edit::Ask && standings->learn(table, edit.source) &&
            write.intent == Intent::Check)
            edit.writer = standings->known(edit.source).decided_by;
        if ((edit.kind == Edit::Wait || edit.kind == Edit::Ask) &&
            TransactionIdIsValid(edit.writer))
        {
            wait_for(table.relation, edit.writer);
            standings->forget();
        }
        CHECK_FOR_INTERRUPTS();
    }
}

/* A counting sort, which keeps the order of each page's writes. */
void
write_keys(const FilterTable &table, const QueuedWrite *writes, size_t count, Standings *standings,
           int64 *new_keys)
{
    const uint32 pages = table.layout.home_pages;
    const auto page_of = [&](size_t i)
    { return writes[i].address.row / table.layout.rows_per_page; };
    auto *ends = allocate<uint32>(CurrentMemoryContext, pages + 1);
    auto *order = allocate<uint32>(CurrentMemoryContext, count);

    for (size_t i = 0; i < count; i++)
    {
        ends[page_of(i) + 1]++;
        if (!writes[i].write.is_settled)
            GetCurrentTransactionId();
    }
    for (uint32 page = 1; page < pages; page++)
        ends[page] += ends[page - 1];
    for (size_t i = 0; i < count; i++)
        order[ends[page_of(i)]++] = static_cast<uint32>(i);
    for (size_t done = 0; done < count;)
    {
        const size_t end = ends[page_of(order[done])];

        CHECK_FOR_INTERRUPTS();
        if (end - done >= kWritesPerImage)
            done += write_page(table, writes, order + done, end - done, *standings, new_keys);
        if (done == end)
            continue;

        const QueuedWrite &next = writes[order[done++]];
        const KeyOutcome outcome = write_key(table, next.address, next.write, standings);

        *new_keys += outcome.changed && !outcome.held ? 1 : 0;
    }
    pfree(ends);
    pfree(order);
}

List *
places_of_key(const FilterTable &table, Hash hash)
{
    const Address address = address_of(table.shape, hash);
    const LockedPair pair = lock_pair(table.relation, table.layout, address.row, false);
    const PagePair pages = pair.pages(table.layout);
    const Cells cells(pages, address.row % table.layout.rows_per_page, address.fingerprint);
    List *places = NIL;

    for (uint32_t index = 0; index < cells.size(); index++)
    {
        const History history(cells, cells.place(index));
        const KeyState state = history.state(Transactions(table.relation, home_block(pair.index)));

        if (!history.starts_at(index) || !table.layout.is_live(state, current_tick(table.layout)))
            continue;
        places = lappend(places, allocate<HeldKey>(CurrentMemoryContext));
        *static_cast<HeldKey *>(llast(places)) = {address.fingerprint, cells.place(index), state,
                                                  cells.size() > history.size()};
    }
    pair.release();
    return places;
}

bool
peek_key(const FilterTable &table, Hash hash, Standings::Mend mend)
{
    Standings standings(mend);

    for (const HeldKey *held : each<HeldKey>(places_of_key(table, hash)))
    {
        if (!table.layout.is_near(held->state, current_tick(table.layout)))
            continue;
        if (!standings.learn(table, held->place.source))
            return peek_key(table, hash, nullptr);
        if (standings.counts(table, held->place.source))
            return true;
    }
    return false;
}

} // namespace qht

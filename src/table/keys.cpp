/*
 * Keys in a filter table: locking their pages, waiting, and logging what core/page/edit.h plans.
 */
#include "table/keys.h"

#include "core/page/edit.h"
#include "pg/compat.h"
#include "pg/local_filter.h"
#include "table/hooks.h"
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

/* Plans and makes one edit, under one lock of the pages. */
__attribute__((flatten)) Edit
edit_pages(const FilterTable &table, uint32_t filter_row, Request request)
{
    const LockedPair pair = lock_pair(table.relation, table.layout, filter_row, true);
    const PagePair pages = pair.pages(table.layout);

    /* The clock is read under the lock, so that a page's times do not run backward. */
    request.now = table.has_event_time() ? request.at : current_tick(table.layout);

    const Edit edit =
        plan_edit(pages, request, Transactions(table.relation, home_block(pair.index)));
    const bool counted = edit.is_last() && count_edit(pages, request, edit);
    const bool logs_counts = pages.front.exists() ? edit.writes_front() : edit.writes_home();

    if (edit.writes_home() || edit.writes_front())
        log_edit(table, pair, request, edit);
    if (counted && !logs_counts)
        MarkBufferDirtyHint(pair.buffer_with_counts(), true);
    pair.release();
    return edit;
}

/* Does the chores that come first, and returns the last edit, or one that says to wait. */
Edit
try_write(const FilterTable &table, Address address, Intent intent, TimestampTz at,
          TransactionId xid, TransactionId row_writer = kFrozenXid)
{
    const PageLayout &layout = table.layout;

    Assert(!table.is_blank() && address.row < table.shape.rows);
    if (at == DT_NOEND && table.has_event_time())
        at = GetCurrentTimestamp();

    const Request request = {
        intent, address.row % layout.rows_per_page,     address.fingerprint, xid,
        0,      at == DT_NOEND ? at : layout.ticks(at), row_writer};

    for (;;)
    {
        if (const Edit edit = edit_pages(table, address.row, request);
            edit.is_last() || edit.kind == Edit::Wait)
            return edit;
        CHECK_FOR_INTERRUPTS();
    }
}

KeyOutcome
outcome_of(const FilterTable &table, const Edit &edit)
{
    return {edit.held, edit.changed, edit.held ? table.time_of({edit.time, 1}) : 0, edit.writer,
            edit.evicted};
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

Address
address_of_key(const FilterTable &table, const Key &key)
{
    return address_of(table.shape, qht_hash(&table.shape.hasher, key.bytes, key.length));
}

TimestampTz
latest_time(const Filter &value)
{
    TimestampTz latest = DT_NOBEGIN;

    if (value.shape.promise.within == 0)
        return DT_NOEND;
    for_each_entry(&value, [&latest](const Entry &entry) { latest = std::max(latest, entry.at); });
    return latest;
}

/*
 * A filter row stands for a range of hashes.  If the value has other rows than the table, the key
 * goes into each of the table's rows that overlap its own.
 */
void
load_entry(const FilterTable &table, const Entry &entry, uint64 value_rows)
{
    const uint64 start = uint64{entry.address.row} * table.shape.rows;

    for (uint64 row = start / value_rows; row * value_rows < start + table.shape.rows; row++)
        write_address(table, {static_cast<uint32_t>(row), entry.address.fingerprint},
                      Intent::Remember, entry.at);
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
    initialize_filter_table(table, key.kind, nullptr);
    return qht_hash(&table->shape.hasher, key.bytes, key.length);
}

KeyOutcome
write_address(const FilterTable &table, Address address, Intent intent, TimestampTz at)
{
    /*
     * The id is assigned before any page is locked.  It also goes into the header of our WAL
     * records, from which recovery learns never to hand it out again.
     */
    const TransactionId xid = GetCurrentTransactionId();

    for (;;)
    {
        const Edit edit = try_write(table, address, intent, at, xid);

        if (edit.is_last())
        {
            if (intent == Intent::Check && edit.held)
                make_commit_flush(table.relation);
            return outcome_of(table, edit);
        }
        wait_for(table.relation, edit.writer);
        CHECK_FOR_INTERRUPTS();
    }
}

KeyOutcome
write_key(const FilterTable &table, Hash hash, Intent intent, TimestampTz at)
{
    return write_address(table, address_of(table.shape, hash), intent, at);
}

TransactionId
write_settled_key(const FilterTable &table, Hash hash, Intent intent, TimestampTz at,
                  TransactionId row_writer, KeyOutcome *outcome)
{
    Assert(intent == Intent::Add || intent == Intent::Remember);

    /* A cell may hold no id from before the table's horizon, and needs none that all see. */
    if (TransactionIdPrecedes(row_writer, table.relation->rd_rel->relfrozenxid) ||
        TransactionIdIsCurrentTransactionId(row_writer) ||
        visible_to_all(table.relation, row_writer))
        row_writer = kFrozenXid;

    const Edit edit =
        try_write(table, address_of(table.shape, hash), intent, at, kFrozenXid, row_writer);

    if (!edit.is_last())
        return edit.writer;
    *outcome = outcome_of(table, edit);
    return InvalidTransactionId;
}

bool
check_key(FilterTable *table, const Key &key)
{
    const Hash hash = hash_key(table, key);

    return write_key(*table, hash, Intent::Check, DT_NOEND).held;
}

void
forget_key(FilterTable *table, const Key &key)
{
    if (table->is_blank())
        return;
    key_check_kind(table->key_kind, key.kind);
    write_address(*table, address_of_key(*table, key), Intent::Forget, DT_NOEND);
}

bool
peek_key(const FilterTable &table, const Key &key)
{
    if (table.is_blank())
        return false;
    key_check_kind(table.key_kind, key.kind);

    const Address address = address_of_key(table, key);
    const LockedPair pair = lock_pair(table.relation, table.layout, address.row, false);
    const PagePair pages = pair.pages(table.layout);
    const KeyState state =
        History(pages, address.row % table.layout.rows_per_page, address.fingerprint)
            .state(Transactions(table.relation, home_block(pair.index)));

    pair.release();
    return table.layout.is_near(state, current_tick(table.layout)) && !table.is_doubted(state);
}

void
load_value(FilterTable *table, const Filter &value)
{
    /* A value that was never given a key has no kind of key to initialize the table with. */
    if (value.key_kind == 0)
        return;
    if (before_filter_load_hook != nullptr && !before_filter_load_hook(*table, latest_time(value)))
        return;
    initialize_filter_table(table, value.key_kind, &value.shape);
    for_each_entry(&value,
                   [&](const Entry &entry) { load_entry(*table, entry, value.shape.rows); });
}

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

} // namespace qht

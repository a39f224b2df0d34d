/*
 * Keys in a filter table: locking a page, waiting, and logging what core/page/edit.h plans.
 */
#include "table/keys.h"

#include "core/page/edit.h"
#include "pg/local_filter.h"
#include "table/pages.h"
#include "table/transactions.h"

extern "C"
{
#include "access/xact.h"
#include "storage/lmgr.h"
}

namespace qht
{

namespace
{

Address
address_of_key(const FilterTable &table, const Key &key)
{
    return address_of(table.shape, qht_hash(&table.shape.hasher, key.bytes, key.length));
}

BlockNumber
block_of(const FilterTable &table, Address address)
{
    return FilterTable::block_of_page(address.row / table.layout.rows_per_page);
}

void
move_epoch(const FilterTable &table, Buffer buffer, int64 now)
{
    PageChange change(table.relation, buffer);
    PageBody page(change.body(), table.layout);

    if (page.move_epoch(now))
        change.note_whole_page();
    change.note(page.at(kEpochAt), sizeof(uint64_t));
    change.finish();
}

/* Plans and makes one edit, under one lock of the page. */
Edit
edit_page(const FilterTable &table, BlockNumber block, Request request)
{
    const Buffer buffer = lock_page_for_row(table.relation, block, table.layout, request.row);
    const PageBody page(body_of(BufferGetPage(buffer)), table.layout);

    /* Under the lock, so that a page's times do not run backward. */
    request.now = current_tick(table.layout);
    if (!page.can_stamp(request.now))
        move_epoch(table, buffer, request.now);

    const Edit edit = plan_edit(page, request, Transactions(table.relation, block));

    /* A check that changes no cell is still counted. */
    if (edit.kind != Edit::Wait && (edit.kind != Edit::None || request.intent == Intent::Check))
    {
        PageChange change(table.relation, buffer);
        PageBody changing(change.body(), table.layout);

        apply_edit(changing, request, edit,
                   [&change](const uint8_t *start, size_t length) { change.note(start, length); });
        change.finish();
    }
    UnlockReleaseBuffer(buffer);
    return edit;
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

/* Returns whether the key was a duplicate. */
bool
write_key(const FilterTable &table, Address address, Intent intent, TimestampTz at)
{
    /*
     * The id is assigned before any page is locked.  It also goes into the header of our WAL
     * records, from which recovery learns never to hand it out again.
     */
    const Request request = {intent,
                             table.shape.promise.refresh,
                             address.row % table.layout.rows_per_page,
                             address.fingerprint,
                             GetCurrentTransactionId(),
                             0,
                             intent == Intent::Remember ? table.layout.ticks(at) : 0};

    for (;;)
    {
        const Edit edit = edit_page(table, block_of(table, address), request);

        if (edit.kind == Edit::Wait)
            wait_for(table.relation, edit.blocker);
        else if (edit.kind != Edit::Erase)
            return edit.duplicate;
        CHECK_FOR_INTERRUPTS();
    }
}

} // namespace

int64
current_tick(const PageLayout &layout)
{
    return layout.window != 0 ? layout.ticks(GetCurrentTimestamp()) : 0;
}

bool
check_key(FilterTable *table, const Key &key)
{
    claim_filter_table(table, key.kind, nullptr);
    return write_key(*table, address_of_key(*table, key), Intent::Check, 0);
}

void
remember_key(FilterTable *table, const Key &key, TimestampTz at)
{
    claim_filter_table(table, key.kind, nullptr);
    write_key(*table, address_of_key(*table, key), Intent::Remember, at);
}

void
forget_key(FilterTable *table, const Key &key)
{
    if (table->is_blank())
        return;
    key_check_kind(table->key_kind, key.kind);
    write_key(*table, address_of_key(*table, key), Intent::Forget, 0);
}

bool
peek_key(const FilterTable &table, const Key &key)
{
    if (table.is_blank())
        return false;
    key_check_kind(table.key_kind, key.kind);

    const Address address = address_of_key(table, key);
    const BlockNumber block = block_of(table, address);
    const Buffer buffer = lock_page(table.relation, block, false);
    const PageBody page(body_of(BufferGetPage(buffer)), table.layout);
    const History history(page, address.row % table.layout.rows_per_page, address.fingerprint);
    const bool live = page.is_live(history.stamp(Transactions(table.relation, block)),
                                   current_tick(table.layout));

    UnlockReleaseBuffer(buffer);
    return live;
}

void
load_value(FilterTable *table, const Filter &value)
{
    /* A value that was never given a key has no kind to claim the table with. */
    if (value.key_kind == 0)
        return;
    claim_filter_table(table, value.key_kind, &value.shape);
    for_each_entry(&value, [table](const Entry &entry)
                   { write_key(*table, entry.address, Intent::Remember, entry.at); });
}

} // namespace qht

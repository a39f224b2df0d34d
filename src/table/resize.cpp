/*
 * Giving a filter table more room.
 *
 * With m times the filter rows, the hashes of one old row fall in m consecutive new ones, so each
 * of those gets a copy of it.  A relation has only one storage at a time, so what is kept goes
 * through a temporary file.
 */
#include "table/resize.h"

#include "pg/compat.h"
#include "pg/errors.h"
#include "table/keys.h"
#include "table/settings.h"
#include "table/statistics.h"
#include "table/transactions.h"

extern "C"
{
#include "access/table.h"
#include "access/xact.h"
#include "commands/tablecmds.h"
#include "storage/buffile.h"
}

namespace qht
{

namespace
{

/* The live keys of a filter row, oldest first. */
struct SavedRow
{
    size_t count;
    HeldKey keys[kMaxQueueBuckets];
};

void
read_saved(BufFile *file, void *into, size_t length)
{
    if (BufFileRead(file, into, length) != length)
        ereport(ERROR, (errcode_for_file_access(),
                        errmsg("could not read from the temporary file of a resize: %m")));
}

/* Our lock has waited out every other writer, and our own writes cannot be undone without this. */
void
save_keys(const FilterTable &table, BufFile *file)
{
    for (uint32_t row = 0; row < table.shape.rows; row++)
    {
        CHECK_FOR_INTERRUPTS();

        const LockedPair pair = lock_pair(table.relation, table.layout, row, false);
        SavedRow saved;

        saved.count = 0;
        for_each_key(pair.pages(table.layout), row % table.layout.rows_per_page,
                     current_tick(table.layout),
                     Transactions(table.relation, home_block(pair.index)),
                     [&saved](const HeldKey &key) { saved.keys[saved.count++] = key; });
        pair.release();
        BufFileWrite(file, &saved, offsetof(SavedRow, keys) + saved.count * sizeof(saved.keys[0]));
    }
}

/*
 * The keys count as written by this transaction, so that an older snapshot sees none of them,
 * rather than some that came after it.
 */
void
restore_keys(const FilterTable &table, uint32_t multiple, BufFile *file, const uint32 *source)
{
    const PageLayout &layout = table.layout;
    const TransactionId xid = GetCurrentTransactionId();
    BufferAccessStrategy strategy = GetAccessStrategy(BAS_BULKWRITE);
    SavedRow saved = {};
    uint32_t row = 0;

    for (uint32_t index = 0; index < layout.home_pages; index++)
    {
        uint8_t body[kPageBodyBytes] = {};
        const PageBody page(body, layout);
        bool has_keys = false;

        CHECK_FOR_INTERRUPTS();
        if (layout.has_clock())
            page.move_epoch(current_tick(layout));
        for (uint32_t i = 0; i < layout.rows_per_page && row < table.shape.rows; i++, row++)
        {
            if (row % multiple == 0)
            {
                read_saved(file, &saved.count, sizeof(saved.count));
                read_saved(file, saved.keys, saved.count * sizeof(saved.keys[0]));
            }
            for (size_t k = 0; k < saved.count; k++)
            {
                const HeldKey &key = saved.keys[k];
                const Place place = {source != nullptr ? *source : key.place.source,
                                     layout.keeps_each_time ? key.state.time : 0};

                page.queue(i).push(
                    {key.fingerprint, page.pack({xid, false, true, {}, key.state, 0, place})});
            }
            has_keys |= saved.count != 0;
        }
        if (has_keys)
        {
            const Buffer buffer = lock_page(table.relation, home_block(index), true, strategy);

            overwrite_page(table.relation, buffer, body);
            UnlockReleaseBuffer(buffer);
        }
    }
    FreeAccessStrategy(strategy);
}

void
restore_counts(const FilterTable &table, const FilterStatistics &counts)
{
    const Buffer buffer = lock_page(table.relation, first_block_with_counts(table.layout), true);
    PageChange change(table.relation, buffer);
    const PageBody page(change.body(), table.layout);

    page.set(kLetThroughAt, static_cast<uint64_t>(counts.let_through));
    page.set(kStoppedAt, static_cast<uint64_t>(counts.stopped));
    page.set(kEarlyEvictionsAt, static_cast<uint64_t>(counts.early_evictions));
    change.note(page.at(kLetThroughAt), kCountsBytes);
    change.finish();
    UnlockReleaseBuffer(buffer);
}

TableShape
grown_shape(const FilterTable &table, int64 capacity, int format)
{
    Promise promise = table.shape.promise;
    TableShape shape;

    if (capacity < promise.capacity)
        ereport(
            ERROR,
            (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
             errmsg("cannot shrink filter table \"%s\"", RelationGetRelationName(table.relation)),
             errdetail("Its capacity is %lld.", static_cast<long long>(promise.capacity)),
             errhint("Make a new filter, with qht_detach() and qht_attach() or with "
                     "qht_create_filter().")));
    promise.capacity = capacity;
    if (const Status status = qht_shape_grown(&shape, &table.shape, capacity, format);
        status != Status::Ok)
        report_promise(status, &promise);
    return shape;
}

void
replace_storage(const FilterTable &old, const TableShape &shape, uint32 source)
{
    Relation relation = old.relation;
    const FilterStatistics counts = gather_statistics(old, 1);
    BufFile *file = BufFileCreateTemp(false);
    SourceList list = lock_sources(old);

    if (!old.is_blank())
        save_keys(old, file);
    if (BufFileSeek(file, 0, 0, SEEK_SET) != 0)
        ereport(ERROR, (errcode_for_file_access(),
                        errmsg("could not rewind the temporary file of a resize: %m")));

    set_new_storage(relation);
    forget_metapage(relation);
    allocate_blocks(relation, block_count(shape));
    list.header.first_block = block_count(shape);
    save_and_unlock_sources(&list);
    if (!old.is_blank())
    {
        FilterTable table;

        Assert(shape.rows % old.shape.rows == 0 && shape.buckets >= old.shape.buckets);
        initialize_storage(&table, relation, shape, old.key_kind);
        restore_keys(table, shape.rows / old.shape.rows, file,
                     old.layout.has_sources ? nullptr : &source);
        restore_counts(table, counts);
    }
    BufFileClose(file);
}

} // namespace

void
rewrite_filter_table(Oid filter, int64 capacity, int format, uint32 source)
{
    Relation relation = open_filter_relation(filter, AccessExclusiveLock);
    FilterTable table;

    CheckTableNotInUse(relation, "qht_resize()");
    read_filter_table(&table, relation);

    const bool is_same = capacity == table.shape.promise.capacity && format == table.format();
    const TableShape shape = is_same ? table.shape : grown_shape(table, capacity, format);

    replace_storage(table, shape, source);
    table_close(relation, NoLock);
    if (is_same)
        CommandCounterIncrement();
    else
        write_settings(filter, shape);
}

} // namespace qht

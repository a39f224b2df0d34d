/*
 * Scanning a filter table.
 */
#include "table/scan.h"

#include "core/format.h"
#include "pg/compat.h"
#include "table/access_method.h"
#include "table/keys.h"
#include "table/pages.h"
#include "table/settings.h"
#include "table/transactions.h"

extern "C"
{
#include "access/relscan.h"
}

namespace qht
{

namespace
{

struct Scan
{
    TableScanDescData base;
    FilterTable table;
    int64 page; /* the last one visited; -1 or the number of pages when off either end */
    KeyLister lister;
    bytea *value;
};

Scan *
scan_of(TableScanDesc base)
{
    return reinterpret_cast<Scan *>(base);
}

uint32_t
cells_per_page(const FilterTable &table)
{
    return table.layout.rows_per_page * table.layout.row.buckets;
}

uint32_t
pages_with_keys(const FilterTable &table)
{
    return table.is_blank() ? 0 : table.layout.home_pages;
}

/*
 * A frozen key looks older than every snapshot.  Generic WAL raises no recovery conflicts, so a
 * standby has to notice for itself that the primary froze a key that its snapshot does not see.
 */
void
check_recovery_conflict(Relation relation, const PageBody &page, Snapshot snapshot)
{
    if (snapshot != nullptr && snapshot->takenDuringRecovery && page.exists() &&
        page.get(kNewestFrozenAt) >= widen_xid(snapshot->xmin))
        ereport(ERROR, (errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
                        errmsg("canceling statement due to conflict with recovery"),
                        errdetail("Filter table \"%s\" was frozen after the snapshot was taken.",
                                  RelationGetRelationName(relation)),
                        errhint("Try again, or turn on hot_standby_feedback.")));
}

bool
advance(Scan *scan, ScanDirection direction)
{
    const int64 pages = pages_with_keys(scan->table);

    if (auto *shared = reinterpret_cast<ParallelBlockTableScanDesc>(scan->base.rs_parallel))
        scan->page = static_cast<int64>(pg_atomic_fetch_add_u64(&shared->phs_nallocated, 1));
    else
        scan->page += ScanDirectionIsBackward(direction) ? -1 : 1;
    scan->page = std::clamp<int64>(scan->page, -1, pages);
    return scan->page >= 0 && scan->page < pages;
}

TableScanDesc
scan_begin(Relation relation, Snapshot snapshot, int nkeys, ScanKeyData *,
           ParallelTableScanDesc parallel, uint32 flags)
{
    if (nkeys != 0)
        elog(ERROR, "filter tables do not support scan keys");

    auto *scan = allocate<Scan>(CurrentMemoryContext);

    read_filter_table(&scan->table, relation);
    RelationIncrementReferenceCount(relation);
    scan->base.rs_rd = relation;
    scan->base.rs_snapshot = snapshot;
    scan->base.rs_flags = flags;
    scan->base.rs_parallel = parallel;
    scan->page = -1;
    scan->lister = KeyLister(scan->table, GetAccessStrategy(BAS_BULKREAD));
    scan->value = static_cast<bytea *>(
        palloc(VARHDRSZ + qht_listing_bytes(&scan->table.shape, cells_per_page(scan->table))));
    return &scan->base;
}

void
scan_end(TableScanDesc base)
{
    Scan *scan = scan_of(base);

    RelationDecrementReferenceCount(base->rs_rd);
    if ((base->rs_flags & SO_TEMP_SNAPSHOT) != 0)
        UnregisterSnapshot(base->rs_snapshot);
    FreeAccessStrategy(scan->lister.strategy);
    scan->lister.release();
    pfree(scan->value);
    pfree(scan);
}

void
scan_rescan(TableScanDesc base, ScanKeyData *, bool, bool, bool, bool)
{
    scan_of(base)->page = -1;
}

bool
scan_next(TableScanDesc base, ScanDirection direction, TupleTableSlot *slot)
{
    Scan *scan = scan_of(base);
    const FilterTable &table = scan->table;
    uint32_t count = 0;

    ExecClearTuple(slot);
    while (count == 0)
    {
        CHECK_FOR_INTERRUPTS();
        if (!advance(scan, direction))
            return false;
        count = scan->lister.list(static_cast<uint32_t>(scan->page), base->rs_snapshot);
    }

    SET_VARSIZE(scan->value, VARHDRSZ + qht_listing_bytes(&table.shape, count));
    qht_listing_store(&table.shape, table.key_kind, scan->lister.entries, count,
                      reinterpret_cast<uint8_t *>(VARDATA(scan->value)));
    slot->tts_values[kShardColumn - 1] = Int64GetDatum(scan->page);
    slot->tts_values[kFilterColumn - 1] = PointerGetDatum(scan->value);
    slot->tts_isnull[kShardColumn - 1] = slot->tts_isnull[kFilterColumn - 1] = false;
    slot->tts_tableOid = RelationGetRelid(table.relation);
    ItemPointerSet(&slot->tts_tid, home_block(static_cast<uint32_t>(scan->page)),
                   FirstOffsetNumber);
    ExecStoreVirtualTuple(slot);
    return true;
}

} // namespace

KeyLister::KeyLister(const FilterTable &filter, BufferAccessStrategy buffers)
    : table(&filter), strategy(buffers),
      held(allocate<HeldKey>(CurrentMemoryContext, cells_per_page(filter))),
      entries(allocate<Entry>(CurrentMemoryContext, cells_per_page(filter)))
{
}

uint32_t
KeyLister::list(uint32_t index, Snapshot snapshot)
{
    const PageLayout &layout = table->layout;
    const uint32_t first_row = index * layout.rows_per_page;
    const uint32_t rows = std::min(layout.rows_per_page, table->shape.rows - first_row);

    if (snapshot != nullptr && snapshot->snapshot_type != SNAPSHOT_MVCC)
        snapshot = nullptr;

    const LockedPair pair = lock_pair(table->relation, layout, first_row, false, strategy);
    const PagePair pages = pair.pages(layout);
    const Transactions transactions(table->relation, home_block(index), snapshot);
    const int64 now = current_tick(layout);
    uint32_t places = 0;
    uint32_t count = 0;

    check_recovery_conflict(table->relation, pages.home, snapshot);
    check_recovery_conflict(table->relation, pages.front, snapshot);
    for (uint32_t row = 0; row < rows; row++)
        for_each_key(
            pages, row, now, transactions,
            [&](const HeldKey &key)
            {
                entries[places] = {{first_row + row, key.fingerprint}, table->time_of(key.state)};
                held[places++] = key;
            });
    pair.release();

    /* A value has each key once, with its latest time. */
    for (uint32_t i = 0; i < places; i++)
    {
        const Entry entry = entries[i];
        const auto is_same = [&entry](const Entry &other)
        {
            return other.address.row == entry.address.row &&
                   other.address.fingerprint == entry.address.fingerprint;
        };
        Entry *end = entries + count;
        Entry *listed = held[i].has_other_cells ? std::find_if(entries, end, is_same) : end;

        if (!standings.counts(*table, held[i].place.source))
            continue;
        *listed = {entry.address, listed != end ? std::max(listed->at, entry.at) : entry.at};
        count += listed == end ? 1 : 0;
    }
    return count;
}

void
KeyLister::release() const
{
    pfree(held);
    pfree(entries);
}

void
set_scan_callbacks(TableAmRoutine *routine)
{
    routine->slot_callbacks = [](Relation) { return &TTSOpsVirtual; };
    routine->scan_begin = scan_begin;
    routine->scan_end = scan_end;
    routine->scan_rescan = scan_rescan;
    routine->scan_getnextslot = scan_next;
    routine->parallelscan_estimate = table_block_parallelscan_estimate;
    routine->parallelscan_initialize = table_block_parallelscan_initialize;
    routine->parallelscan_reinitialize = table_block_parallelscan_reinitialize;
}

} // namespace qht

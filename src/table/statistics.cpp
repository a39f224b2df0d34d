/*
 * What a filter table holds and has counted, and the view qht_stat_filters.
 */
#include "table/statistics.h"

#include "table/pages.h"
#include "table/privileges.h"
#include "table/scan.h"
#include "table/settings.h"

extern "C"
{
#include "access/relation.h"
#include "access/xact.h"
#include "access/xlog.h"
#include "utils/resowner.h"
}

#include <cmath>

namespace qht
{

namespace
{

/* A full sample has over 10,000 keys, so the estimate for a full filter is within about 1%. */
constexpr uint32_t kSampledPages = 64;

enum StatColumn
{
    kBytes,
    kKeys,
    kFill,
    kLetThrough,
    kStopped,
    kEarlyEvictions,
    kStatColumns,
};

struct StatRow
{
    Relation filter;
    Datum values[kStatColumns];
    bool nulls[kStatColumns];
};

void
add_counts(const FilterTable &table, BufferAccessStrategy strategy, FilterStatistics *sums)
{
    const PageLayout &layout = table.layout;
    const BlockNumber end = 1 + layout.home_pages + layout.front_pages;

    for (BlockNumber block = first_block_with_counts(layout); block < end; block++)
    {
        CHECK_FOR_INTERRUPTS();

        const Buffer buffer = lock_page(table.relation, block, false, strategy);
        const PageBody page(body_of(BufferGetPage(buffer)), layout);

        sums->let_through += static_cast<int64>(page.get(kLetThroughAt));
        sums->stopped += static_cast<int64>(page.get(kStoppedAt));
        sums->early_evictions += static_cast<int64>(page.get(kEarlyEvictionsAt));
        UnlockReleaseBuffer(buffer);
    }
}

/* A sample never takes the last page, which may have fewer rows than the others. */
int64
count_keys(const FilterTable &table, BufferAccessStrategy strategy, uint32_t sampled_pages)
{
    const uint32_t pages = table.layout.home_pages;
    const uint32_t visits = std::min(pages, sampled_pages);
    Entry *entries = allocate_entries(table);
    int64 keys = 0;

    for (uint64 visit = 0; visit < visits; visit++)
    {
        CHECK_FOR_INTERRUPTS();
        keys += list_keys(table, static_cast<uint32_t>(visit * pages / visits), nullptr, strategy,
                          entries);
    }
    pfree(entries);
    if (visits == pages)
        return keys;
    return std::llround(static_cast<double>(keys) * table.shape.rows /
                        (static_cast<double>(visits) * table.layout.rows_per_page));
}

void
describe_statistics(void *argument)
{
    auto *row = static_cast<StatRow *>(argument);
    FilterTable table;

    read_settings(row->filter, &table.shape);
    row->values[kBytes] = Int64GetDatum(filter_table_bytes(table.shape));
    row->nulls[kBytes] = false;
    if (row->filter->rd_rel->relpersistence != RELPERSISTENCE_PERMANENT && RecoveryInProgress())
        return;
    use_filter_table(&table, row->filter);

    const FilterStatistics statistics = gather_statistics(table, kSampledPages);

    row->values[kKeys] = Int64GetDatum(statistics.keys);
    row->values[kFill] = Float8GetDatum(statistics.fill);
    row->values[kLetThrough] = Int64GetDatum(statistics.let_through);
    row->values[kStopped] = Int64GetDatum(statistics.stopped);
    row->values[kEarlyEvictions] = Int64GetDatum(statistics.early_evictions);
    std::fill_n(row->nulls, kStatColumns, false);
}

} // namespace

FilterStatistics
gather_statistics(const FilterTable &table, uint32_t sampled_pages)
{
    FilterStatistics sums = {};

    if (table.is_blank())
        return sums;

    BufferAccessStrategy strategy = GetAccessStrategy(BAS_BULKREAD);

    add_counts(table, strategy, &sums);
    sums.keys = count_keys(table, strategy, sampled_pages);
    sums.fill = static_cast<double>(sums.keys) / table.shape.rows / table.shape.buckets;
    FreeAccessStrategy(strategy);
    return sums;
}

ErrorData *
catch_damage(void (*read)(void *argument), void *argument)
{
    MemoryContext context = CurrentMemoryContext;
    ResourceOwner owner = CurrentResourceOwner;
    ErrorData *volatile error = nullptr;

    BeginInternalSubTransaction(nullptr);
    MemoryContextSwitchTo(context);
    PG_TRY();
    {
        read(argument);
        ReleaseCurrentSubTransaction();
    }
    PG_CATCH();
    {
        MemoryContextSwitchTo(context);
        error = CopyErrorData();
        FlushErrorState();
        RollbackAndReleaseCurrentSubTransaction();
    }
    PG_END_TRY();
    MemoryContextSwitchTo(context);
    CurrentResourceOwner = owner;

    if (error != nullptr && error->sqlerrcode != ERRCODE_DATA_CORRUPTED &&
        error->sqlerrcode != ERRCODE_FEATURE_NOT_SUPPORTED &&
        error->sqlerrcode != ERRCODE_INVALID_TABLE_DEFINITION &&
        error->sqlerrcode != ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE)
        ReThrowError(error);
    return error;
}

void
describe_or_warn(void (*describe)(void *argument), void *argument)
{
    if (ErrorData *error = catch_damage(describe, argument))
    {
        error->elevel = WARNING;
        ThrowErrorData(error);
    }
}

QHT_FUNCTION(qht_stat_filter)
{
    TupleDesc columns;
    StatRow row = {};

    if (get_call_result_type(fcinfo, nullptr, &columns) != TYPEFUNC_COMPOSITE ||
        columns->natts != kStatColumns)
        elog(ERROR, "return type of qht_stat_filter() does not match the library");

    /* The view may list a filter that is dropped before we get to it. */
    row.filter = try_relation_open(PG_GETARG_OID(0), AccessShareLock);
    if (row.filter == nullptr)
        PG_RETURN_NULL();
    check_filter_privilege(PG_GETARG_OID(0), GetUserId(), ACL_SELECT);
    check_filter_relation(row.filter);
    std::fill_n(row.nulls, kStatColumns, true);
    describe_or_warn(describe_statistics, &row);
    relation_close(row.filter, AccessShareLock);
    PG_RETURN_DATUM(
        HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(columns), row.values, row.nulls)));
}

} // namespace qht

/*
 * What a filter table holds and has counted, and the view qht_stat_filters.
 */
#include "table/statistics.h"

#include "pg/arguments.h"
#include "pg/result_row.h"
#include "table/pages.h"
#include "table/privileges.h"
#include "table/scan.h"
#include "table/settings.h"
#include "table/sql.h"

extern "C"
{
#include "access/relation.h"
#include "access/xlog.h"
}

namespace qht
{

namespace
{

/* A full sample has over 10,000 keys, so the estimate for a full filter is within about 1%. */
constexpr uint32_t kSampledPages = 64;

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
    KeyLister lister(table, strategy);
    int64 keys = 0;

    for (uint64 visit = 0; visit < visits; visit++)
    {
        CHECK_FOR_INTERRUPTS();
        keys += lister.list(static_cast<uint32_t>(visit * pages / visits), nullptr);
    }
    lister.release();
    if (visits == pages)
        return keys;
    return std::llround(static_cast<double>(keys) * table.shape.rows /
                        (static_cast<double>(visits) * table.layout.rows_per_page));
}

void
describe(ResultRow *row, Relation filter, uint32_t sampled_pages)
{
    FilterTable table;

    read_settings(filter, &table.shape);

    const Promise promise = table.shape.promise;

    row->set("capacity", static_cast<int64>(promise.capacity));
    row->set_datum("within", within_to_datum(promise.within), promise.within == 0);
    row->set("fpr", promise.fpr);
    row->set("refresh", promise.refresh);
    row->set("keyed", table.shape.hasher.keyed);
    row->set("unlogged", filter->rd_rel->relpersistence == RELPERSISTENCE_UNLOGGED);
    row->set("bytes", filter_table_bytes(table.shape));
    if (!is_readable(filter))
        return;
    read_filter_table(&table, filter);

    const FilterStatistics statistics = gather_statistics(table, sampled_pages);

    row->set("keys", statistics.keys);
    row->set("fill", statistics.fill);
    row->set("let_through", statistics.let_through);
    row->set("stopped", statistics.stopped);
    row->set("early_evictions", statistics.early_evictions);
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

bool
means_damage(int sqlstate)
{
    return sqlstate == ERRCODE_DATA_CORRUPTED || sqlstate == ERRCODE_FEATURE_NOT_SUPPORTED ||
           sqlstate == ERRCODE_INVALID_TABLE_DEFINITION ||
           sqlstate == ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE;
}

bool
is_readable(Relation filter)
{
    return filter->rd_rel->relpersistence == RELPERSISTENCE_PERMANENT || !RecoveryInProgress();
}

Relation
open_listed_filter(Oid oid)
{
    Relation filter = try_relation_open(oid, AccessShareLock);

    if (filter != nullptr)
    {
        check_filter_privilege(oid, GetUserId(), ACL_SELECT);
        check_filter_relation(filter);
    }
    return filter;
}

/* One damaged filter must not keep a view from showing the others. */
void
show_filter(ResultRow *row, Relation filter, uint32_t sampled_pages)
{
    if (ErrorData *error = catch_error(means_damage, [&] { describe(row, filter, sampled_pages); }))
    {
        error->elevel = WARNING;
        ThrowErrorData(error);
    }
}

QHT_FUNCTION(qht_stat_filter)
{
    ResultRow row(fcinfo);
    Relation filter = open_listed_filter(PG_GETARG_OID(0));

    if (filter == nullptr)
        PG_RETURN_NULL();
    show_filter(&row, filter, kSampledPages);
    relation_close(filter, AccessShareLock);
    return row.datum();
}

} // namespace qht

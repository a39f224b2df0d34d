/*
 * VACUUM of a filter table.  There is no space to reclaim, only old transaction ids to freeze.
 */
#include "table/access_method.h"

#include "pg/compat.h"
#include "table/filter_table.h"
#include "table/pages.h"
#include "table/passes.h"
#include "table/source_list.h"
#include "table/transactions.h"

namespace qht
{

namespace
{

/*
 * Freezes the ids before the limit in a copy of a locked page's body.  It is a copy because asking
 * the commit log can fail halfway.
 */
void
freeze_copy(const FilterTable &table, BlockNumber block, TransactionId limit, uint8_t *body)
{
    const Transactions transactions(table.relation, block);
    const PageBody page(body, table.layout, role_of_block(table.layout, block));
    TransactionId newest = InvalidTransactionId;

    const bool changed = page.change_versions(
        [&](Version version)
        {
            if (!TransactionIdIsNormal(version.xid) || !TransactionIdPrecedes(version.xid, limit))
                return version;
            if (TransactionIdFollows(version.xid, newest))
                newest = version.xid;
            version.xid = transactions.fate(version) == Fate::Committed ? kFrozenXid : kAbortedXid;
            return version;
        });

    if (changed && TransactionIdIsValid(newest))
        page.set(kNewestFrozenAt, std::max<uint64_t>(page.get(kNewestFrozenAt), widen_xid(newest)));
}

void
freeze(Relation relation, TransactionId limit, BufferAccessStrategy strategy)
{
    FilterTable table;

    /* If it is initialized after we look, that is by a transaction newer than the limit. */
    read_metapage(&table, relation);
    freeze_sources(table);
    rewrite_pages_of_cells(table, strategy,
                           [&](BlockNumber block, uint8_t *body)
                           { freeze_copy(table, block, limit, body); });
}

void
vacuum_filter(Relation relation, VacuumParams *params, BufferAccessStrategy strategy)
{
    const TimestampTz start = GetCurrentTimestamp();
    FreezeLimits limits = freeze_limits(relation, params);

    if (TransactionIdPrecedes(relation->rd_rel->relfrozenxid, limits.xid))
        freeze(relation, limits.xid, strategy);
    else
        limits.xid = InvalidTransactionId;
    report_vacuum(relation, RelationGetNumberOfBlocks(relation), limits, start);
}

/* VACUUM FULL.  The caller records the cutoffs, and takes the counts as zero. */
void
copy_for_cluster(Relation old_table, Relation new_table, Relation, bool, TransactionId,
                 TransactionId *xid_cutoff, // NOLINT(readability-non-const-parameter)
                 MultiXactId *, double *, double *, double *)
{
    FilterTable table;
    uint8_t body[kPageBodyBytes];

    read_metapage(&table, old_table);
    freeze_sources(table);

    const BlockNumber end_of_cells = table.is_blank() ? 0 : block_count(table.shape);
    const BlockNumber end = std::max(end_of_cells, RelationGetNumberOfBlocks(old_table));

    allocate_blocks(new_table, end);
    for (BlockNumber block = 0; block < end; block++)
    {
        CHECK_FOR_INTERRUPTS();
        if (!copy_page(old_table, block, block < end_of_cells, body))
            continue;

        /* Our lock on the table keeps VACUUM away, as a lock on the page would. */
        if (block != kMetaBlock && block < end_of_cells)
            freeze_copy(table, block, *xid_cutoff, body);

        const Buffer buffer = lock_page(new_table, block, true);

        overwrite_page(new_table, buffer, body);
        UnlockReleaseBuffer(buffer);
    }
}

} // namespace

void
set_vacuum_callbacks(TableAmRoutine *routine)
{
    routine->relation_vacuum = vacuum_filter;
    routine->relation_copy_for_cluster = copy_for_cluster;
}

} // namespace qht

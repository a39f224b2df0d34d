/*
 * Taking keys out of a filter table for good.
 */
#include "table/sweep.h"

#include "core/page/sweep.h"
#include "table/keys.h"
#include "table/transactions.h"

namespace qht
{

namespace
{

template <class RowsHolding>
void
sweep_page(const FilterTable &table, uint32_t first_row, uint32_t end_row, Snapshot snapshot,
           RowsHolding rows_holding)
{
    const PageLayout &layout = table.layout;
    const LockedPair pair = lock_pair(table.relation, layout, first_row, true);
    const BlockNumber block = home_block(pair.index);
    Request request = {};
    uint8_t body[kPageBodyBytes];

    request.now = current_tick(layout);
    if (const PagePair pages = pair.pages(layout); pages.lane_size() != 0)
        log_edit(table, pair, request, plan_drain(pages, Transactions(table.relation, block)));

    /* Work on a copy, since asking the commit log can fail halfway. */
    memcpy(body, body_of(BufferGetPage(pair.home)), kPageBodyBytes);
    for (uint32_t row = first_row; row < end_row; row++)
        sweep_row({layout, pair.index, body, nullptr}, row - first_row, request.now,
                  Transactions(table.relation, block, snapshot),
                  [&](uint64_t fingerprint) {
                      return rows_holding({row, fingerprint});
                  });
    overwrite_page(table.relation, pair.home, body);
    pair.release();
}

} // namespace

void
forget_keys_until(const FilterTable &table, TimestampTz until)
{
    const PageLayout &layout = table.layout;

    rewrite_pages_of_cells(table, nullptr,
                           [&](BlockNumber block, uint8_t *body)
                           {
                               forget_until({body, layout, role_of_block(layout, block)},
                                            layout.window != 0 ? layout.ticks(until) : 0);
                           });
}

void
sweep_keys(const FilterTable &table, Snapshot snapshot,
           void (*begin_rows)(uint32_t end_row, void *argument),
           uint32_t (*rows_holding)(Address address, void *argument), void *argument)
{
    Assert(snapshot->snapshot_type == SNAPSHOT_MVCC);
    for (uint32_t first_row = 0; !table.is_blank() && first_row < table.shape.rows;)
    {
        const uint32_t end_row =
            first_row + std::min(table.layout.rows_per_page, table.shape.rows - first_row);

        CHECK_FOR_INTERRUPTS();
        begin_rows(end_row, argument);
        sweep_page(table, first_row, end_row, snapshot,
                   [&](Address address) { return rows_holding(address, argument); });
        first_row = end_row;
    }
}

} // namespace qht

/*
 * Passes over all the cells of a filter table, while others go on writing.  None is transactional.
 */
#pragma once

#include "pg/compat.h"
#include "table/filter_table.h"
#include "table/pages.h"

namespace qht
{

/*
 * Forgets every key whose time is at or before `until`, whatever becomes of running writers.  That
 * is all keys if they have no times, or if `until` is DT_NOEND.
 */
void forget_keys_until(const FilterTable &table, TimestampTz until);

/*
 * For each live key whose last writer the snapshot sees as committed, lowers its copies to
 * rows_holding(), which may be zero, and is called with a page locked.  The calls come in groups of
 * ascending filter rows.  Before each group, with no page locked, begin_rows() is told the first
 * filter row beyond it.
 */
void sweep_keys(const FilterTable &table, Snapshot snapshot,
                void (*begin_rows)(uint32_t end_row, void *argument),
                uint32_t (*rows_holding)(Address address, void *argument), void *argument);

/*
 * Calls change(block, body) on a copy of each page of cells, while the page is locked, and stores
 * the copy if it differs.  The front pages come first, so that a cell which moves from its lane to
 * its row meanwhile is not missed.
 */
template <class Change>
void
rewrite_pages_of_cells(const FilterTable &table, BufferAccessStrategy strategy, Change change)
{
    uint8_t body[kPageBodyBytes];

    if (table.is_blank())
        return;
    for (BlockNumber i = 0; i < table.layout.front_pages + table.layout.home_pages; i++)
    {
        const BlockNumber block = i < table.layout.front_pages
                                      ? front_block(table.layout, 0) + i
                                      : home_block(i - table.layout.front_pages);

        pause_vacuum();

        const Buffer buffer = lock_page(table.relation, block, true, strategy);

        memcpy(body, body_of(BufferGetPage(buffer)), kPageBodyBytes);
        change(block, body);
        overwrite_page(table.relation, buffer, body);
        UnlockReleaseBuffer(buffer);
    }
}

} // namespace qht

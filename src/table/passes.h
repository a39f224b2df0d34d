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

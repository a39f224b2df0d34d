/*
 * The pages of a filter table in shared buffers: reading, checking, changing and allocating them.
 *
 * Block 0 is the metapage, and every other block holds rows of the filter as core/page/page.h lays
 * them out.  All have the server's standard header and no line pointers.  Until a page's rows are
 * first written they count as its hole, so that making a filter writes little WAL.
 */
#pragma once

#include "pg/pg.h"

#include "core/page/page.h"

extern "C"
{
#include "access/generic_xlog.h"
#include "storage/bufmgr.h"
#include "utils/rel.h"
}

namespace qht
{

constexpr BlockNumber kMetaBlock = 0;

/* The metapage and the pages of rows. */
inline BlockNumber
block_count(const Shape &shape)
{
    return qht_page_layout(&shape).pages + 1;
}

inline uint8_t *
body_of(Page page)
{
    return reinterpret_cast<uint8_t *>(PageGetContents(page));
}

[[noreturn]] void report_damage(Relation relation, BlockNumber block);

/* Returns a block pinned and locked, unchecked. */
Buffer lock_block(Relation relation, BlockNumber block, bool exclusive,
                  BufferAccessStrategy strategy = nullptr);

/* Raises an error unless the buffer holds the page of ours that belongs in its block. */
void check_page(Relation relation, Buffer buffer);

/* Both of the above. */
Buffer lock_page(Relation relation, BlockNumber block, bool exclusive,
                 BufferAccessStrategy strategy = nullptr);

/* The same for a write to one row, which is on its way to the cache by the time this returns. */
Buffer lock_page_for_row(Relation relation, BlockNumber block, const PageLayout &layout,
                         uint32_t row);

/* Makes and formats whichever of blocks [0, count) are missing, as after an interrupted call. */
void allocate_blocks(Relation relation, BlockNumber count);

/*
 * One WAL-logged change to an exclusively locked page.  Write through body(), note() what was
 * written, and finish().  In between is a critical section.
 */
class PageChange
{
public:
    PageChange(Relation relation, Buffer buffer);

    uint8_t *body() const { return body_of(page_); }
    void note(const uint8_t *start, size_t length);
    void note_whole_page() { whole_page_ = true; }
    void finish();

private:
    void write_record();

    Relation relation_;
    Buffer buffer_;
    Page page_;
    GenericXLogState *generic_ = nullptr;
    bool whole_page_ = false;
    size_t used_ = 0;
    char fragments_[BLCKSZ];
};

} // namespace qht

/*
 * The pages of a filter table in shared buffers: reading, checking, changing and allocating them.
 *
 * Block 0 is the metapage.  Then come the home pages and the front pages, as core/page/page.h lays
 * them out, and then any blocks of the list of sources.  All have the server's standard header and
 * no line pointers.  Until a page's cells are first written they count as its hole, so that making
 * a filter writes little WAL.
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

/* The metapage's body belongs to the list of sources from this offset on. */
constexpr size_t kListAt = 512;

inline BlockNumber
home_block(uint32_t index)
{
    return 1 + index;
}

/* The front page that has the lane of a home page. */
inline BlockNumber
front_block(const PageLayout &layout, uint32_t index)
{
    return 1 + layout.home_pages + index / kLanesPerFront;
}

/* The metapage and the pages of cells. */
inline BlockNumber
block_count(const TableShape &shape)
{
    const PageLayout layout = qht_page_layout(&shape);

    return 1 + layout.home_pages + layout.front_pages;
}

/* The counts are on the front pages, if those are in use, and otherwise on the home pages. */
inline BlockNumber
first_block_with_counts(const PageLayout &layout)
{
    return layout.front_pages != 0 ? front_block(layout, 0) : home_block(0);
}

inline PageRole
role_of_block(const PageLayout &layout, BlockNumber block)
{
    return block <= layout.home_pages ? PageRole::Home : PageRole::Front;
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

/* A home page and its front page, pinned, locked and checked. */
struct LockedPair
{
    uint32_t index; /* of the home page */
    Buffer home;
    Buffer front; /* InvalidBuffer if the layout has no front pages */

    PagePair pages(const PageLayout &layout) const
    {
        return {layout, index, body_of(BufferGetPage(home)),
                front != InvalidBuffer ? body_of(BufferGetPage(front)) : nullptr};
    }

    Buffer buffer_with_counts() const { return front != InvalidBuffer ? front : home; }
    void release() const;
};

/* Locks the pages that hold a row of the filter, and fetches that row into the cache meanwhile. */
LockedPair lock_pair(Relation relation, const PageLayout &layout, uint32_t filter_row,
                     bool exclusive, BufferAccessStrategy strategy = nullptr);

/* Makes and formats whichever of blocks [0, count) are missing, as after an interrupted call. */
void allocate_blocks(Relation relation, BlockNumber count);

/*
 * One WAL-logged change to an exclusively locked page, or atomically to two.  Write through body(),
 * note() what was written, and finish().  In between is a critical section.
 */
class PageChange
{
public:
    /* Either buffer may be invalid.  Give them in the order of locking, which replay follows. */
    PageChange(Relation relation, Buffer buffer, Buffer second = InvalidBuffer);

    /* NULL for a buffer that is not part of the change. */
    uint8_t *body(Buffer buffer) const;
    uint8_t *body() const { return body_of(parts_[0].page); }

    void note(const uint8_t *start, size_t length);
    void finish();

private:
    struct Part
    {
        Buffer buffer;
        Page page;
        bool whole_page;
        size_t used;
        char fragments[BLCKSZ / 2];
    };

    void add(Buffer buffer);
    void write_record();
    void finish_generic();

    Relation relation_;
    GenericXLogState *generic_ = nullptr;
    int count_ = 0;
    Part parts_[2];
};

/* Copies a page's body.  Unless it is required, returns false for one that was never formatted. */
bool copy_page(Relation relation, BlockNumber block, bool required, uint8_t *body);

/* Replaces all of a locked page's body but the fields that say which page it is. */
void overwrite_page(Relation relation, Buffer buffer, const uint8_t *body);

} // namespace qht

/*
 * page.h
 *    The rows of a sized filter, laid out in pages that transactions share.
 *
 * Each cell's payload is a Version: the transaction that last wrote the key,
 * and what the filter says about the key if that transaction commits and if it
 * does not.  So neither commit nor abort has to come back to the page.
 *
 * What it says is a stamp.  Zero means that the key is absent.  Where keys
 * expire, any other stamp is the time of the sighting, in ticks since the
 * page's own epoch; otherwise it is 1.
 */
#pragma once

#include "core/filter.h"
#include "core/queue_row.h"

namespace qht
{

/* What an 8 kB page leaves after the server's own header. */
constexpr size_t kPageBodyBytes = 8168;

/* "QHT" and the version of the page format. */
constexpr uint32_t kPageMagic = 0x01544851;

/* Offsets in a page's body. */
enum PageField : size_t
{
    kMagicAt = 0,
    kBlockAt = 4,
    kEpochAt = 8,
    kNewestFrozenAt = 16, /* the newest 64-bit transaction id that freezing has erased */
    kLetThroughAt = 24,
    kStoppedAt = 32,
    kEarlyEvictionsAt = 40,
    kPageRowsAt = 48,
};

/* What freezing leaves of a transaction id. */
constexpr uint32_t kAbortedXid = 0;
constexpr uint32_t kFrozenXid = 2;

struct Version
{
    uint32_t xid;
    bool known_committed;   /* a hint, which saves asking the commit log */
    bool before_is_settled; /* every snapshot sees the write that "before" stems from */
    uint16_t before;
    uint16_t after;
};

struct PageLayout
{
    QueueLayout row;
    uint32_t rows_per_page;
    uint32_t pages;
    unsigned stamp_bits;
    int64_t tick;   /* in the units of the promise's "within" */
    int64_t window; /* in ticks; 0 if keys never expire */

    int64_t ticks(int64_t time) const { return time / tick - (time % tick < 0 ? 1 : 0); }

    uint64_t pack(const Version &version) const
    {
        return version.xid | uint64_t{version.known_committed} << 32 |
               uint64_t{version.before_is_settled} << 33 | uint64_t{version.before} << 34 |
               uint64_t{version.after} << (34 + stamp_bits);
    }

    Version unpack(uint64_t payload) const
    {
        return {static_cast<uint32_t>(payload), (payload >> 32 & 1) != 0, (payload >> 33 & 1) != 0,
                static_cast<uint16_t>(payload >> 34 & low_bits(stamp_bits)),
                static_cast<uint16_t>(payload >> (34 + stamp_bits))};
    }
};

using PageRow = QueueRow<BestScan>;

extern "C"
{
    /* The shape that keeps a promise in the fewest pages. */
    Status qht_shape_paged(Shape *shape, const Promise *promise);

    /* Any sized shape has one. */
    PageLayout qht_page_layout(const Shape *shape);
}

/* The body of one page. */
class PageBody
{
public:
    PageBody(uint8_t *bytes, const PageLayout &layout) : bytes_(bytes), layout_(layout) {}

    const PageLayout &layout() const { return layout_; }
    uint8_t *at(PageField field) const { return bytes_ + field; }
    uint64_t get(PageField field) const { return load<uint64_t>(at(field)); }
    void set(PageField field, uint64_t value) { store<uint64_t>(at(field), value); }

    uint8_t *row_bytes(uint32_t index) const
    {
        return at(kPageRowsAt) + index * layout_.row.row_bytes();
    }

    PageRow row(uint32_t index) const { return {row_bytes(index), layout_.row}; }

    /* Times are in ticks.  The sums are unsigned, so that a damaged epoch cannot overflow. */
    int64_t time_of(uint16_t stamp) const { return static_cast<int64_t>(get(kEpochAt) + stamp); }

    uint16_t stamp_of(int64_t time) const
    {
        return layout_.window == 0 ? 1 : static_cast<uint16_t>(since_epoch(time));
    }

    bool is_live(uint16_t stamp, int64_t now) const
    {
        const auto window = static_cast<uint64_t>(layout_.window);

        return stamp != 0 &&
               (window == 0 || since_epoch(now) - stamp + window - 1 < 2 * window - 1);
    }

    /* Does every time from now back to the edge of the window have a stamp? */
    bool can_stamp(int64_t now) const
    {
        return layout_.window == 0 || (since_epoch(now) >= static_cast<uint64_t>(layout_.window) &&
                                       since_epoch(now) <= low_bits(layout_.stamp_bits));
    }

    /*
     * Moves the epoch so that can_stamp(now) holds, and clears expired stamps,
     * which therefore never wrap around.  Returns whether any cell changed.
     */
    bool move_epoch(int64_t now);

    /* Calls change(version) for each cell in use, and keeps the result.  Did any differ? */
    template <class Change>
    bool change_versions(Change change)
    {
        bool changed = false;

        for (uint32_t index = 0; index < layout_.rows_per_page; index++)
        {
            PageRow cells = row(index);

            for (uint32_t position = 0; position < cells.buckets(); position++)
            {
                const Cell cell = cells.get(position);

                if (cell.fingerprint == 0)
                    continue;

                const uint64_t payload = layout_.pack(change(layout_.unpack(cell.payload)));

                changed |= payload != cell.payload;
                cells.set(position, {cell.fingerprint, payload});
            }
        }
        return changed;
    }

private:
    uint64_t since_epoch(int64_t time) const { return static_cast<uint64_t>(time) - get(kEpochAt); }

    uint8_t *bytes_;
    const PageLayout &layout_;
};

} // namespace qht

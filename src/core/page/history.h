/*
 * history.h
 *    Reading a page: what its cells say about a key, given who has committed.
 *
 * A key nearly always has one cell.  But a subtransaction that changes a key
 * which its own transaction has already written can abort alone, and so needs
 * a third state to fall back on.  It stacks another cell on the first.  The
 * newest cell whose writer counts then decides; if none counts, the "before" of
 * the oldest does.  Eviction takes the oldest cell first, and a stacked cell's
 * "before" is zero, so losing part of a stack can only make a key absent.
 *
 * The caller knows about transactions, and passes an object with
 *
 *    Fate fate(const Version &)
 *    bool trusts_before(const Version &)   of a version whose writer is running
 */
#pragma once

#include "core/page/page.h"

#include <algorithm>
#include <functional>

namespace qht
{

enum class Fate
{
    Aborted,
    Running, /* for a snapshot: had not ended when it was taken */
    Own,
    Committed,
};

/* The cells of one key, newest first. */
class History
{
public:
    History(const PageBody &page, uint32_t row, uint64_t fingerprint)
        : layout_(page.layout()), row_(page.row(row))
    {
        row_.for_each_match(fingerprint,
                            [this](uint32_t position)
                            {
                                positions_[size_++] = static_cast<uint8_t>(position);
                                return true;
                            });
        if (size_ > 1)
            std::sort(positions_, positions_ + size_, std::greater<>());
    }

    uint32_t size() const { return size_; }
    uint32_t position(uint32_t age) const { return positions_[age]; }
    bool is_newest(uint32_t position) const { return size_ > 0 && positions_[0] == position; }
    Version version(uint32_t age) const { return layout_.unpack(row_.get(position(age)).payload); }

    /* The key's stamp for a reader, who waits for nobody. */
    template <class Transactions>
    uint16_t stamp(const Transactions &transactions) const
    {
        for (uint32_t age = 0; age < size_; age++)
        {
            const Version cell = version(age);
            const Fate fate = transactions.fate(cell);

            if (fate == Fate::Own || fate == Fate::Committed)
                return cell.after;
            if (age + 1 == size_ && (fate == Fate::Aborted || transactions.trusts_before(cell)))
                return cell.before;
        }
        return 0;
    }

private:
    const PageLayout &layout_;
    PageRow row_;
    uint32_t size_ = 0;
    uint8_t positions_[kMaxQueueBuckets];
};

/*
 * Lists the live keys of a page whose first row is first_row, in the order that
 * qht_listing_store wants.  entries has room for every bucket of the page.
 */
template <class Transactions>
uint32_t
list_page(const PageBody &page, uint32_t first_row, int64_t now, const Transactions &transactions,
          Entry *entries)
{
    const PageLayout &layout = page.layout();
    uint32_t count = 0;

    for (uint32_t index = 0; index < layout.rows_per_page; index++)
    {
        const PageRow row = page.row(index);

        for (uint32_t position = 0; position < row.buckets(); position++)
        {
            const uint64_t fingerprint = row.get(position).fingerprint;

            if (fingerprint == 0)
                continue;

            const History history(page, index, fingerprint);
            const uint16_t stamp = history.is_newest(position) ? history.stamp(transactions) : 0;

            if (page.is_live(stamp, now))
                entries[count++] = {{first_row + index, fingerprint},
                                    layout.window != 0 ? page.time_of(stamp) * layout.tick : 0};
        }
    }
    return count;
}

} // namespace qht

/*
 * history.h
 *    Reading a page: what its cells say about a key, given who has committed.
 *
 * A key nearly always has one cell.  But a subtransaction that changes a key
 * which its own transaction has already written can abort alone, and so needs
 * a third state to fall back on.  It stacks another cell on the first.  So does
 * a writer that changes a key's time, where a cell has room for only one.  The
 * newest cell whose writer counts then decides; if none counts, the "before" of
 * the oldest does.  Eviction takes the oldest cell first, and a stacked cell's
 * "before" is absent, so losing part of a stack can only make a key absent.
 *
 * The caller knows about transactions, and passes an object with
 *
 *    Fate fate(const Version &)
 *    bool trusts_before(const Version &)   of a version whose writer is running
 */
#pragma once

#include "core/page/page.h"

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

/* The cells of one key, newest first.  A key that has a cell in the lane has no other. */
class History
{
public:
    History(const PagePair &pages, uint32_t row, uint64_t fingerprint) : pages_(pages), row_(row)
    {
        if (pages.front.exists())
            find_in_lane(fingerprint);
        if (!in_lane_)
            find_in_row(fingerprint);
    }

    uint32_t size() const { return size_; }
    bool is_in_lane() const { return in_lane_; }
    uint32_t position(uint32_t age) const { return positions_[age]; }

    Version version(uint32_t age) const
    {
        assert(age < size_);
        return in_lane_ ? pages_.front.unpack(pages_.lane().get(position(age)).payload)
                        : pages_.home.unpack(pages_.home.queue(row_).get(position(age)).payload);
    }

    /* The key's state for a reader, who waits for nobody. */
    template <class Transactions>
    KeyState state(const Transactions &transactions) const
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
        return {};
    }

private:
    void find_in_lane(uint64_t fingerprint)
    {
        pages_.lane().for_each_match(fingerprint,
                                     [this](uint32_t position)
                                     {
                                         positions_[0] = static_cast<uint8_t>(position);
                                         size_ = 1;
                                         in_lane_ = true;
                                         if (version(0).row == row_)
                                             return false;
                                         size_ = 0;
                                         in_lane_ = false;
                                         return true;
                                     });
    }

    void find_in_row(uint64_t fingerprint)
    {
        pages_.home.queue(row_).for_each_match(fingerprint,
                                               [this](uint32_t position)
                                               {
                                                   if (position >= pages_.in_lane(row_))
                                                       positions_[size_++] =
                                                           static_cast<uint8_t>(position);
                                                   return true;
                                               });
        if (size_ > 1)
            std::sort(positions_, positions_ + size_, std::greater<>());
    }

    const PagePair &pages_;
    uint32_t row_;
    uint32_t size_ = 0;
    bool in_lane_ = false;
    uint8_t positions_[kMaxQueueBuckets];
};

/*
 * Calls visit(fingerprint, state) for the live keys of a row, oldest first.
 * Even on a damaged page, those are no more than the row has buckets.
 */
template <class Transactions, class Visit>
void
for_each_key(const PagePair &pages, uint32_t row, int64_t now, const Transactions &transactions,
             Visit visit)
{
    const PageQueue cells = pages.home.queue(row);
    uint32_t room = cells.buckets();
    const auto consider = [&](uint64_t fingerprint, bool in_lane, uint32_t position)
    {
        const History history(pages, row, fingerprint);

        if (history.size() == 0 || history.is_in_lane() != in_lane ||
            history.position(0) != position || room == 0)
            return;
        if (const KeyState state = history.state(transactions); pages.layout.is_live(state, now))
        {
            room--;
            visit(fingerprint, state);
        }
    };

    for (uint32_t position = pages.in_lane(row); position < cells.buckets(); position++)
    {
        if (const uint64_t fingerprint = cells.get(position).fingerprint; fingerprint != 0)
            consider(fingerprint, false, position);
    }
    for (uint32_t position = 0; pages.in_lane(row) != 0 && position < pages.layout.lane.buckets;
         position++)
    {
        if (const PageCell cell = pages.lane().get(position);
            cell.fingerprint != 0 && pages.front.unpack(cell.payload).row == row)
            consider(cell.fingerprint, true, position);
    }
}

} // namespace qht

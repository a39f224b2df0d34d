/*
 * history.h
 *    Reading a page: what its cells say about a key, given who has committed.
 *
 * In each of its places, a key nearly always has one cell.  But a subtransaction that changes a key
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

/* All the cells of one key, newest first. */
class Cells
{
public:
    Cells(const PagePair &pages, uint32_t row, uint64_t fingerprint) : pages_(pages), row_(row)
    {
        if (pages.in_lane(row) != 0)
            pages.lane().for_each_match(fingerprint, [this](uint32_t position)
                                        { return add(kInLane + position); });
        pages.home.queue(row).for_each_match(fingerprint,
                                             [this](uint32_t position) { return add(position); });
        if (size_ > 1)
            std::sort(cells_, cells_ + size_, std::greater<>());
    }

    uint32_t size() const { return size_; }
    bool is_in_lane(uint32_t index) const { return cells_[index] >= kInLane; }
    uint32_t position(uint32_t index) const { return cells_[index] % kInLane; }
    Version version(uint32_t index) const { return page(index).unpack(payload(index)); }
    Place place(uint32_t index) const { return page(index).place_of(payload(index)); }

private:
    static constexpr uint32_t kInLane = kMaxQueueBuckets;

    const PageBody &page(uint32_t index) const
    {
        return is_in_lane(index) ? pages_.front : pages_.home;
    }

    Payload payload(uint32_t index) const
    {
        return page(index)
            .queue(is_in_lane(index) ? pages_.lane_index : row_)
            .get(position(index))
            .payload;
    }

    bool add(uint32_t cell)
    {
        cells_[size_] = static_cast<uint16_t>(cell);
        if (is_in_lane(size_) ? version(size_).row == row_ : cell >= pages_.in_lane(row_))
            size_++;
        return true;
    }

    const PagePair &pages_;
    uint32_t row_;
    uint32_t size_ = 0;
    uint16_t cells_[kMaxQueueBuckets + kMaxLaneBuckets];
};

/* Those of them that are in one place.  If that has a cell in the lane, it has no other. */
class History
{
public:
    History(const Cells &cells, Place place) : cells_(cells)
    {
        indexes_[0] = 0; /* keeps the compiler quiet */
        for (uint32_t index = 0; index < cells.size() && !is_in_lane(); index++)
        {
            if (cells.place(index) == place)
                indexes_[size_++] = static_cast<uint16_t>(index);
        }
    }

    uint32_t size() const { return size_; }
    bool starts_at(uint32_t index) const { return size_ > 0 && indexes_[0] == index; }
    bool is_in_lane() const { return size_ > 0 && cells_.is_in_lane(indexes_[0]); }
    uint32_t position(uint32_t age) const { return cells_.position(indexes_[age]); }

    Version version(uint32_t age) const
    {
        assert(age < size_);
        return cells_.version(indexes_[age]);
    }

    /* The newest version whose writer has not aborted, or else the oldest. */
    template <class Transactions>
    Version decisive(const Transactions &transactions) const
    {
        uint32_t age = 0;

        while (age + 1 < size_ && transactions.fate(version(age)) == Fate::Aborted)
            age++;
        return version(age);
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
    const Cells &cells_;
    uint32_t size_ = 0;
    uint16_t indexes_[kMaxQueueBuckets];
};

/* A key that is live in one place. */
struct HeldKey
{
    uint64_t fingerprint;
    Place place;
    KeyState state;
    bool has_other_cells;
};

/*
 * Calls visit(HeldKey) for each place where a key of a row is live, oldest
 * first.  Even on a damaged page, those are no more than the row has buckets.
 */
template <class Transactions, class Visit>
void
for_each_key(const PagePair &pages, uint32_t row, int64_t now, const Transactions &transactions,
             Visit visit)
{
    const PageQueue queue = pages.home.queue(row);
    uint32_t room = queue.buckets();
    const auto consider = [&](uint64_t fingerprint, Place place, bool in_lane, uint32_t position)
    {
        const Cells cells(pages, row, fingerprint);
        const History history(cells, place);

        if (history.size() == 0 || history.is_in_lane() != in_lane ||
            history.position(0) != position || room == 0)
            return;
        if (const KeyState state = history.state(transactions); pages.layout.is_live(state, now))
        {
            room--;
            visit(HeldKey{fingerprint, place, state, cells.size() > history.size()});
        }
    };

    for (uint32_t position = pages.in_lane(row); position < queue.buckets(); position++)
    {
        if (const PageCell cell = queue.get(position); cell.fingerprint != 0)
            consider(cell.fingerprint, pages.home.place_of(cell.payload), false, position);
    }
    for (uint32_t position = 0; pages.in_lane(row) != 0 && position < pages.layout.lane.buckets;
         position++)
    {
        if (const PageCell cell = pages.lane().get(position);
            cell.fingerprint != 0 && pages.front.unpack(cell.payload).row == row)
            consider(cell.fingerprint, pages.front.place_of(cell.payload), true, position);
    }
}

} // namespace qht

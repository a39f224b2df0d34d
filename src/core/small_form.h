/*
 * small_form.h
 *    A filter that holds few keys lists just the cells in use.
 *
 *    row          4 bytes
 *    fingerprint  as many whole bytes as it takes
 *    time         8 bytes, only if keys expire
 *
 * The list is sorted by row, and within a row is in the row's own order.  When
 * stored it is contiguous.  A writable filter cuts it into segments, each for a
 * range of rows and with slots to spare, so that an insert shifts few cells in
 * whatever order the rows come.  A segment that fills moves to a place twice the
 * size at the end of the slots.  The table of segments follows the last slot.
 *
 * SmallRow gives the cells of one row the interface of a full-size row.  The
 * same rules then run on either form, and so give the same answers.
 */
#pragma once

#include "core/filter.h"
#include "core/queue_row.h"

namespace qht
{

/* In slots. */
struct Segment
{
    uint32_t first;
    uint32_t size;
    uint32_t capacity;
};

/* Words are read past a cell's end, and the table of segments is what they find past the last. */
static_assert(sizeof(Segment) >= kSlackBytes);

inline size_t
small_cell_bytes(const Shape &shape)
{
    return 4 + (shape.fingerprint_bits + 7U) / 8 + (shape.promise.within != 0 ? 8 : 0);
}

/* A stored list is one segment. */
inline uint32_t
segment_of(const Filter &filter, uint32_t row)
{
    return filter.writable ? static_cast<uint32_t>(uint64_t{row} >> filter.segment_shift) : 0;
}

inline uint32_t
segment_count(const Filter &filter)
{
    return segment_of(filter, filter.shape.rows - 1) + 1;
}

class SmallList
{
public:
    explicit SmallList(const Filter &filter)
        : filter_(filter), bytes_(filter.body), cell_bytes_(small_cell_bytes(filter.shape)),
          timed_(filter.shape.promise.within != 0),
          fingerprint_mask_(~uint64_t{0} >> (-filter.shape.fingerprint_bits & 56))
    {
    }

    /* Cells */

    uint8_t *at(uint32_t slot) const { return bytes_ + slot * cell_bytes_; }
    uint32_t row(uint32_t slot) const { return load<uint32_t>(at(slot)); }

    uint64_t fingerprint(uint32_t slot) const
    {
        return load<uint64_t>(at(slot) + 4) & fingerprint_mask_;
    }

    Cell cell(uint32_t slot) const
    {
        return {fingerprint(slot), timed_ ? load<uint64_t>(at(slot + 1) - 8) : 0};
    }

    /* Only a damaged cell has none. */
    bool has_address(uint32_t slot) const
    {
        return row(slot) < filter_.shape.rows && fingerprint(slot) - 1 < filter_.fingerprints;
    }

    void write(uint32_t slot, uint32_t row, Cell cell)
    {
        uint8_t *bytes = at(slot);

        store<uint64_t>(bytes + 4,
                        (load<uint64_t>(bytes + 4) & ~fingerprint_mask_) | cell.fingerprint);
        store<uint32_t>(bytes, row);
        if (timed_)
            store<uint64_t>(bytes + cell_bytes_ - 8, cell.payload);
    }

    void move(uint32_t to, uint32_t from, uint32_t count)
    {
        if (count != 0)
            memmove(at(to), at(from), count * cell_bytes_);
    }

    /* The first of count slots whose row is at least the one wanted, or the slot after them. */
    uint32_t bisect(uint32_t first, uint32_t count, uint32_t wanted) const
    {
        for (; count > 1; count -= count / 2)
            first += row(first + count / 2 - 1) < wanted ? count / 2 : 0;
        return first + (count == 1 && row(first) < wanted ? 1 : 0);
    }

    /* Segments */

    Segment segment(uint32_t index) const
    {
        Segment segment = {0, filter_.held, filter_.held};

        if (filter_.writable)
            memcpy(&segment, segment_at(index), sizeof(segment));
        return segment;
    }

    void set_segment(uint32_t index, Segment segment)
    {
        memcpy(segment_at(index), &segment, sizeof(segment));
    }

    void resize_segment(uint32_t index, uint32_t size)
    {
        memcpy(segment_at(index) + offsetof(Segment, size), &size, sizeof(size));
    }

    /* Lengthens a row's segment by one slot, and returns that slot. */
    uint32_t append_slot(uint32_t row)
    {
        const uint32_t index = segment_of(filter_, row);
        const Segment before = segment(index);

        resize_segment(index, before.size + 1);
        return before.first + before.size;
    }

private:
    uint8_t *segment_at(uint32_t index) const
    {
        return at(filter_.slots) + index * sizeof(Segment);
    }

    const Filter &filter_;
    uint8_t *bytes_;
    size_t cell_bytes_;
    bool timed_;
    uint64_t fingerprint_mask_; /* of whole bytes */
};

/* Sees to it that a row of a writable filter can take another cell, if that needs no move. */
inline bool
make_small_room(Filter &filter, uint32_t row)
{
    SmallList list(filter);
    const uint32_t index = segment_of(filter, row);
    const Segment old = list.segment(index);

    if (filter.held >= filter.held_limit)
        return false;
    if (old.size < old.capacity)
        return true;

    const Segment larger = {filter.slots_taken, old.size, 2 * old.capacity};

    if (larger.capacity > filter.slots - filter.slots_taken)
        return false;
    list.move(larger.first, old.first, old.size);
    list.set_segment(index, larger);
    filter.slots_taken += larger.capacity;
    return true;
}

/* The cells of one row, as a QueueRow whose positions leave out the empty cells. */
class SmallRow
{
public:
    SmallRow(Filter &filter, uint32_t row) : filter_(filter), list_(filter), row_(row)
    {
        const Segment segment = list_.segment(segment_of(filter, row));

        segment_first_ = first_ = segment.first;
        segment_end_ = segment.first + segment.size;
        if (filter.writable && filter.segment_shift == 0)
            size_ = segment.size;
        else if (segment.size > kLongSegment)
        {
            first_ = list_.bisect(segment.first, segment.size, row);
            size_ = list_.bisect(first_, segment_end_ - first_, row + 1) - first_;
        }
        else
        {
            /* Counting takes no branch that depends on a cell. */
            for (uint32_t slot = segment.first; slot < segment_end_; slot++)
            {
                first_ += list_.row(slot) < row ? 1 : 0;
                size_ += list_.row(slot) == row ? 1 : 0;
            }
        }
    }

    uint32_t size() const { return size_; }

    uint32_t find(uint64_t fingerprint) const
    {
        for (uint32_t position = 0; position < size_; position++)
        {
            if (list_.fingerprint(first_ + position) == fingerprint)
                return position;
        }
        return kAbsent;
    }

    Cell get(uint32_t position) const { return list_.cell(first_ + position); }
    void set(uint32_t position, Cell cell) { list_.write(first_ + position, row_, cell); }

    /* Call make_small_room() first. */
    Cell push(Cell cell)
    {
        if (size_ >= filter_.shape.buckets)
        {
            const Cell oldest = get(0);

            move_to_back(0, cell);
            return oldest;
        }
        assert(filter_.writable && filter_.held < filter_.held_limit);
        shift_rest(first_ + size_ + 1, first_ + size_);
        filter_.held++;
        set(size_++, cell);
        return {};
    }

    void move_to_back(uint32_t position, Cell cell)
    {
        list_.move(first_ + position, first_ + position + 1, size_ - 1 - position);
        set(size_ - 1, cell);
    }

    void erase(uint32_t position)
    {
        shift_rest(first_ + position, first_ + position + 1);
        filter_.held--;
        size_--;
    }

private:
    static constexpr uint32_t kLongSegment = 32;

    /* Moves the cells from a slot to the end of the segment. */
    void shift_rest(uint32_t to, uint32_t from)
    {
        list_.move(to, from, segment_end_ - from);
        segment_end_ = to + (segment_end_ - from);
        list_.resize_segment(segment_of(filter_, row_), segment_end_ - segment_first_);
    }

    Filter &filter_;
    SmallList list_;
    uint32_t row_;
    uint32_t segment_first_;
    uint32_t segment_end_;
    uint32_t first_;
    uint32_t size_ = 0;
};

/* The same cells as a PackedRow, whose buckets fill and empty at the end. */
class SmallPaperRow
{
public:
    SmallPaperRow(Filter &filter, uint32_t row) : row_(filter, row) {}

    uint64_t get(uint32_t bucket) const
    {
        return bucket < row_.size() ? row_.get(bucket).fingerprint : 0;
    }

    void set(uint32_t bucket, uint64_t fingerprint)
    {
        if (bucket >= row_.size())
            row_.push({fingerprint, 0});
        else if (fingerprint == 0)
            row_.erase(bucket);
        else
            row_.set(bucket, {fingerprint, 0});
    }

private:
    SmallRow row_;
};

} // namespace qht

/*
 * queue_row.h
 *    The row of a sized filter: a queue of cells, kept as a ring.
 *
 *    head     one byte: the slot of the oldest cell, which the next push takes
 *    tags     the low 16 bits of each fingerprint
 *    records  for each cell, the rest of its fingerprint and then its payload,
 *             packed bit by bit
 *
 * A lookup scans the tags alone and reads a record only on a hit.  The payload
 * is the owner's: a value keeps a time there, a filter table a transaction.
 *
 * A "slot" is a place in the lanes.  A "position" is a place in the queue, from
 * 0, the oldest, to buckets - 1, the newest.  Empty cells are all zeros and
 * take the oldest positions.
 */
#pragma once

#include "core/shape.h"
#include "core/tag_scan.h"

namespace qht
{

constexpr unsigned kTagBits = 16;
constexpr unsigned kTimeBits = 64;
constexpr uint32_t kMinQueueBuckets = 16;
constexpr uint32_t kMaxQueueBuckets = 256;
constexpr uint32_t kAbsent = UINT32_MAX;

struct Cell
{
    uint64_t fingerprint;
    uint64_t payload;
};

/* A row's owner may have another type of cell, with these two functions for its payload. */
inline void
read_payload(const uint8_t *bytes, uint64_t offset, unsigned width, uint64_t *payload)
{
    *payload = get_bits(bytes, offset, width);
}

inline void
write_payload(uint8_t *bytes, uint64_t offset, unsigned width, uint64_t payload)
{
    put_bits(bytes, offset, width, payload);
}

struct QueueLayout
{
    uint32_t buckets;
    unsigned rest_bits;
    unsigned payload_bits;

    unsigned record_bits() const { return rest_bits + payload_bits; }
    static size_t tag_offset(uint32_t slot) { return 1 + size_t{2} * slot; }
    size_t records_offset() const { return tag_offset(buckets); }
    uint64_t record_bit(uint32_t slot) const { return uint64_t{slot} * record_bits(); }
    size_t row_bytes() const { return records_offset() + bytes_for_bits(record_bit(buckets)); }
};

/* The layout of a value's rows. */
inline QueueLayout
queue_layout(const Shape &shape)
{
    return {shape.buckets, shape.fingerprint_bits - kTagBits,
            shape.promise.within != 0 ? kTimeBits : 0};
}

/*
 * These must be inlined: GCC takes a function that only prefetches to have no
 * effect, and may drop the call.
 */
__attribute__((always_inline)) inline void
prefetch_bytes(const uint8_t *bytes, size_t length)
{
    constexpr size_t kCacheLineBytes = 64;

    for (size_t offset = 0; offset < length - 1; offset += kCacheLineBytes)
        __builtin_prefetch(bytes + offset);
    __builtin_prefetch(bytes + length - 1);
}

__attribute__((always_inline)) inline void
prefetch_tags(const uint8_t *row, const QueueLayout &layout)
{
    prefetch_bytes(row, layout.records_offset());
}

/* The record that a new key overwrites.  This has to wait for the row's head. */
__attribute__((always_inline)) inline void
prefetch_oldest_record(const uint8_t *row, const QueueLayout &layout)
{
    const uint8_t *record = row + layout.records_offset() + layout.record_bit(row[0]) / 8;

    __builtin_prefetch(record);
    __builtin_prefetch(record + layout.payload_bits / 8 + sizeof(uint64_t) - 1);
}

template <class Scan, class Cell = qht::Cell>
class QueueRow
{
public:
    /* A damaged head may garble the order, but must not lead outside the row. */
    QueueRow(uint8_t *bytes, const QueueLayout &layout)
        : bytes_(bytes), layout_(layout), head_(bytes[0] < layout.buckets ? bytes[0] : 0)
    {
    }

    uint32_t buckets() const { return layout_.buckets; }

    /* By the tags alone, which settles it for nearly every new key. */
    bool may_hold(uint64_t fingerprint) const
    {
        return Scan::contains(tag_at(0), buckets(), static_cast<uint16_t>(fingerprint));
    }

    /* Calls visit(position) for each cell with the fingerprint, until it returns false. */
    template <class Visit>
    void for_each_match(uint64_t fingerprint, Visit visit) const
    {
        const auto tag = static_cast<uint16_t>(fingerprint);

        if (!may_hold(fingerprint))
            return;
        for (uint32_t slot = Scan::find(tag_at(0), buckets(), tag, 0); slot < buckets();
             slot = Scan::find(tag_at(0), buckets(), tag, slot + 1))
        {
            if (rest(slot) == fingerprint >> kTagBits && !visit(position_of(slot)))
                return;
        }
    }

    /* The position of a cell with the fingerprint, or kAbsent. */
    uint32_t find(uint64_t fingerprint) const
    {
        uint32_t found = kAbsent;

        for_each_match(fingerprint,
                       [&found](uint32_t position)
                       {
                           found = position;
                           return false;
                       });
        return found;
    }

    Cell get(uint32_t position) const { return read(slot_of(position)); }
    void set(uint32_t position, Cell cell) { exchange(slot_of(position), cell); }

    /* Adds the newest cell and returns the oldest, which it displaced. */
    Cell push(Cell cell)
    {
        const Cell oldest = exchange(head_, cell);

        head_ = slot_of(1);
        bytes_[0] = static_cast<uint8_t>(head_);
        return oldest;
    }

    /* Takes out the cell at a position and adds the newest; changes positions from there on. */
    void move_to_back(uint32_t position, Cell cell)
    {
        assert(position < buckets());

        uint32_t slot = slot_of(position);
        const uint32_t newest = slot_of(buckets() - 1);

        if (slot > newest)
        {
            shift_down(slot, buckets() - 1);
            exchange(buckets() - 1, read(0));
            slot = 0;
        }
        shift_down(slot, newest);
        exchange(newest, cell);
    }

    /* Takes out the cell at a position; changes positions up to there. */
    void erase(uint32_t position)
    {
        for (; position > 0; position--)
            set(position, get(position - 1));
        set(0, {});
    }

    /* Calls visit(start, length) for the bytes that hold positions [first, end). */
    template <class Visit>
    void for_each_span(uint32_t first, uint32_t end, Visit visit) const
    {
        for (uint32_t slot = slot_of(first), left = end - first; left > 0; slot = 0)
        {
            const uint32_t count = left < buckets() - slot ? left : buckets() - slot;
            const size_t start = layout_.record_bit(slot) / 8;

            visit(tag_at(slot), size_t{2} * count);
            visit(records() + start, bytes_for_bits(layout_.record_bit(slot + count)) - start);
            left -= count;
        }
    }

private:
    uint32_t wrap(uint32_t index) const { return index < buckets() ? index : index - buckets(); }
    uint32_t slot_of(uint32_t position) const { return wrap(head_ + position); }
    uint32_t position_of(uint32_t slot) const { return wrap(slot + buckets() - head_); }
    uint8_t *tag_at(uint32_t slot) const { return bytes_ + QueueLayout::tag_offset(slot); }
    uint8_t *records() const { return bytes_ + layout_.records_offset(); }

    /* The rest has at most 48 bits, so one word always holds it. */
    uint64_t rest_mask() const { return (uint64_t{1} << layout_.rest_bits) - 1; }

    uint64_t rest(uint32_t slot) const
    {
        const uint64_t record = layout_.record_bit(slot);

        return (load<uint64_t>(records() + record / 8) >> record % 8) & rest_mask();
    }

    auto payload(uint32_t slot) const
    {
        decltype(Cell::payload) payload = {};

        if (layout_.payload_bits != 0)
            read_payload(records(), layout_.record_bit(slot) + layout_.rest_bits,
                         layout_.payload_bits, &payload);
        return payload;
    }

    Cell read(uint32_t slot) const
    {
        return {rest(slot) << kTagBits | load<uint16_t>(tag_at(slot)), payload(slot)};
    }

    Cell exchange(uint32_t slot, Cell cell)
    {
        const uint64_t record = layout_.record_bit(slot);
        Cell old = {load<uint16_t>(tag_at(slot)), payload(slot)};

        old.fingerprint |=
            exchange_bits(records(), record, rest_mask(), cell.fingerprint >> kTagBits) << kTagBits;
        if (layout_.payload_bits != 0)
            write_payload(records(), record + layout_.rest_bits, layout_.payload_bits,
                          cell.payload);
        store<uint16_t>(tag_at(slot), static_cast<uint16_t>(cell.fingerprint));
        return old;
    }

    /* Moves slots (first, last] to [first, last). */
    void shift_down(uint32_t first, uint32_t last)
    {
        memmove(tag_at(first), tag_at(first + 1), size_t{2} * (last - first));
        move_bits_down(records(), layout_.record_bit(first), layout_.record_bit(first + 1),
                       layout_.record_bit(last - first));
    }

    uint8_t *bytes_;
    QueueLayout layout_;
    uint32_t head_;
};

} // namespace qht

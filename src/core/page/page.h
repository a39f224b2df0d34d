/*
 * page.h
 *    The bytes of a page, and the pair of pages that hold a filter's row.
 *
 * A cell stores a time as a stamp.  Zero means that the key is absent.  On a
 * clock, any other stamp counts ticks from the page's own epoch.  With event
 * time it counts from the lowest 64-bit time, and without times it is 1.
 */
#pragma once

#include "core/page/layout.h"

#include <cassert>

namespace qht
{

enum class PageRole
{
    Home,  /* its queues are rows of the filter */
    Front, /* its queues are lanes, where new cells wait to go to their rows */
};

/* The body of one page. */
class PageBody
{
public:
    PageBody(uint8_t *bytes, const PageLayout &layout, PageRole role = PageRole::Home)
        : bytes_(bytes), layout_(layout), is_front_(role == PageRole::Front)
    {
    }

    bool exists() const { return bytes_ != nullptr; }
    uint8_t *at(PageField field) const { return bytes_ + field; }
    uint64_t get(PageField field) const { return load<uint64_t>(at(field)); }
    void set(PageField field, uint64_t value) const { store<uint64_t>(at(field), value); }

    uint8_t *queue_start(uint32_t index) const
    {
        return bytes_ + (is_front_ ? layout_.lane_offset(index) + layout_.rows_per_page
                                   : layout_.row_offset(index));
    }

    PageQueue queue(uint32_t index) const { return {queue_start(index), queue_layout()}; }

    Version unpack(const Payload &payload) const
    {
        Version version = {static_cast<uint32_t>(payload.words[0]),
                           payload.get(kCommittedBit, 1) != 0,
                           layout_.has_sources ? copies_digit(payload, 0) == kSettledCopy
                                               : payload.get(kSettledBit, 1) != 0,
                           unpack_state(payload, 0),
                           unpack_state(payload, 1),
                           row_of(payload),
                           place_of(payload)};

        if (layout_.has_sources && layout_.has_clock())
            version.reach = static_cast<uint32_t>(payload.get(kReachAt, kReachBits));
        return version;
    }

    uint32_t row_of(const Payload &payload) const
    {
        return static_cast<uint32_t>(payload.get(layout_.row.payload_bits, row_bits()));
    }

    Place place_of(const Payload &payload) const
    {
        if (!layout_.has_sources)
            return {};
        return {static_cast<uint32_t>(payload.get(kSourceAt, kSourceBits)),
                layout_.keeps_each_time
                    ? static_cast<int64_t>(epoch() + payload.get(stamp_offset(0), kTimeBits))
                    : 0};
    }

    Payload pack(const Version &version) const { return pack(version, epoch()); }

    /* Means the same as pack(front.unpack(payload)), and takes far less time. */
    Payload adopt(const PageBody &front, Payload payload) const
    {
        payload.clear(layout_.row.payload_bits, front.row_bits());
        for (unsigned side = 0; layout_.has_clock() && side < layout_.stamps; side++)
        {
            const uint64_t stamp = payload.get(stamp_offset(side), layout_.stamp_bits);

            if (stamp == 0)
                continue;
            payload.clear(stamp_offset(side), layout_.stamp_bits);
            payload.put(stamp_offset(side),
                        stamp_of(static_cast<int64_t>(front.epoch() + stamp), epoch()));
        }
        return payload;
    }

    /* Does every time from now back to the edge of the window have a stamp? */
    bool can_stamp(int64_t now) const
    {
        const uint64_t stamp = static_cast<uint64_t>(now) - epoch();

        return !layout_.has_clock() || (stamp >= static_cast<uint64_t>(layout_.window) &&
                                        stamp <= low_bits(layout_.stamp_bits));
    }

    /*
     * Moves the epoch so that can_stamp(now) holds, and clears expired stamps,
     * which therefore never wrap around.  Returns whether any cell changed.
     */
    bool move_epoch(int64_t now) const
    {
        const uint64_t epoch = static_cast<uint64_t>(now) - static_cast<uint64_t>(layout_.window);
        const bool changed = repack(
            [&](const PageQueue &, uint64_t, Version version)
            {
                for (KeyState *state : {&version.before, &version.after})
                    *state = layout_.is_live(*state, now) ? *state : KeyState{};
                return version;
            },
            epoch);

        set(kEpochAt, epoch);
        assert(can_stamp(now));
        return changed;
    }

    /* Calls change(version) for each cell in use, and keeps the result.  Did any differ? */
    template <class Change>
    bool change_versions(Change change) const
    {
        return repack([&](const PageQueue &, uint64_t, Version version) { return change(version); },
                      epoch());
    }

    /*
     * Gives each cell the source renumber(source).  A key that has a cell for
     * which is_busy(version) holds is left whole, so no stack is torn apart.
     */
    template <class Renumber, class IsBusy>
    bool change_sources(Renumber renumber, IsBusy is_busy) const
    {
        return repack(
            [&](const PageQueue &cells, uint64_t fingerprint, Version version)
            {
                bool stays = false;

                cells.for_each_match(fingerprint,
                                     [&](uint32_t position)
                                     {
                                         stays = is_busy(unpack(cells.get(position).payload));
                                         return !stays;
                                     });
                version.place.source =
                    stays ? version.place.source : renumber(version.place.source);
                return version;
            },
            epoch());
    }

private:
    const QueueLayout &queue_layout() const { return is_front_ ? layout_.lane : layout_.row; }
    unsigned row_bits() const { return queue_layout().payload_bits - layout_.row.payload_bits; }
    uint64_t epoch() const { return layout_.event_time ? uint64_t{1} << 63 : get(kEpochAt); }

    /* Side 0 is "before", and side 1 is "after". */
    unsigned stamp_offset(unsigned side) const
    {
        const unsigned first =
            layout_.has_sources ? kReachAt + (layout_.has_clock() ? kReachBits : 0U) : kStampsAt;

        return first + side * (layout_.stamps - 1) * layout_.stamp_bits;
    }

    unsigned copies_offset(unsigned side) const
    {
        return kStampsAt + layout_.stamps * layout_.stamp_bits + side * layout_.copies_bits;
    }

    /* Before format 3, a stamp that is not shared stands for one copy by itself. */
    uint32_t implied_copies() const { return layout_.stamps - 1; }

    /*
     * Format 3 has both counts of copies as the digits of one number.  That leaves
     * room to say that "before" is settled only in the usual case, of one copy.
     */
    static constexpr uint32_t kCopiesBase = kMaxCopies + 1;
    static constexpr uint32_t kSettledCopy = kCopiesBase;

    static uint32_t copies_digit(const Payload &payload, unsigned side)
    {
        const auto both = static_cast<uint32_t>(payload.get(kCopiesAt, kSourceAt - kCopiesAt));

        return side == 0 ? both / kCopiesBase : both % kCopiesBase;
    }

    uint32_t unpack_copies(const Payload &payload, unsigned side) const
    {
        if (!layout_.has_sources)
            return implied_copies() +
                   static_cast<uint32_t>(payload.get(copies_offset(side), layout_.copies_bits));

        const uint32_t digit = copies_digit(payload, side);

        return digit == kSettledCopy ? 1 : digit;
    }

    /* The sum is unsigned, so that a damaged epoch cannot overflow. */
    KeyState unpack_state(const Payload &payload, unsigned side) const
    {
        const uint64_t stamp =
            layout_.stamp_bits != 0 ? payload.get(stamp_offset(side), layout_.stamp_bits) : 1;
        const uint32_t copies = unpack_copies(payload, side);

        if (stamp == 0 || copies == 0)
            return {};
        return {layout_.window != 0 ? static_cast<int64_t>(epoch() + stamp) : 0,
                std::min(copies, kMaxCopies)};
    }

    /*
     * A time from before the epoch has expired.  One beyond the last stamp, as
     * after the clock was set back, becomes earlier, which is the safe way.
     */
    uint64_t stamp_of(int64_t time, uint64_t epoch) const
    {
        const uint64_t stamp = static_cast<uint64_t>(time) - epoch;

        if (!layout_.has_clock())
            return layout_.event_time ? stamp : 1;
        return static_cast<int64_t>(stamp) < 0 ? 0 : std::min(stamp, low_bits(layout_.stamp_bits));
    }

    /* Returns the copies that it stands for. */
    uint32_t pack_state(Payload *payload, unsigned side, KeyState state, uint64_t epoch) const
    {
        const uint64_t stamp = state.is_present() ? stamp_of(state.time, epoch) : 0;

        assert(state.copies <= layout_.max_copies());
        if (stamp == 0)
            return 0;
        if (layout_.stamp_bits != 0)
            payload->put(stamp_offset(side), stamp);
        if (!layout_.has_sources)
            payload->put(copies_offset(side), state.copies - implied_copies());
        return state.copies;
    }

    Payload pack(const Version &version, uint64_t epoch) const
    {
        Payload payload = {{version.xid | uint64_t{version.known_committed} << kCommittedBit}};
        const uint32_t before = pack_state(&payload, 0, version.before, epoch);
        const uint32_t after = pack_state(&payload, 1, version.after, epoch);

        assert(layout_.fit_in_one_cell(version.before, version.after));
        if (!layout_.has_sources)
            payload.put(kSettledBit, version.before_is_settled ? 1 : 0);
        else
        {
            const bool is_settled = before == 1 && version.before_is_settled;

            payload.put(kCopiesAt, (is_settled ? kSettledCopy : before) * kCopiesBase + after);
            payload.put(kSourceAt, version.place.source);
            if (layout_.has_clock())
                payload.put(kReachAt, version.reach);
            else if (layout_.keeps_each_time)
                payload.put(stamp_offset(0), stamp_of(version.place.time, epoch));
        }
        if (is_front_)
            payload.put(layout_.row.payload_bits, version.row);
        return payload;
    }

    template <class Change>
    bool repack(Change change, uint64_t new_epoch) const
    {
        const uint32_t queues = is_front_ ? kLanesPerFront : layout_.rows_per_page;
        bool changed = false;

        for (uint32_t index = 0; index < queues; index++)
        {
            PageQueue cells = queue(index);

            for (uint32_t position = 0; position < cells.buckets(); position++)
            {
                const PageCell cell = cells.get(position);

                if (cell.fingerprint == 0)
                    continue;
                if (const Payload payload =
                        pack(change(cells, cell.fingerprint, unpack(cell.payload)), new_epoch);
                    !(payload == cell.payload))
                {
                    cells.set(position, {cell.fingerprint, payload});
                    changed = true;
                }
            }
        }
        return changed;
    }

    uint8_t *bytes_;
    const PageLayout &layout_;
    bool is_front_;
};

/*
 * A home page, with its lane of a front page if the format has those.
 *
 * A cell in the lane counts as pushed onto its row already: it is among the
 * row's newest, and the oldest cell that it will displace is gone.  So the lane
 * changes when the home page is written, but never what the filter says.
 */
struct PagePair
{
    PagePair(const PageLayout &page_layout, uint32_t index, uint8_t *home_body, uint8_t *front_body)
        : layout(page_layout), home(home_body, page_layout, PageRole::Home),
          front(front_body, page_layout, PageRole::Front), lane_index(index % kLanesPerFront)
    {
    }

    const PageLayout &layout;
    PageBody home;
    PageBody front;
    uint32_t lane_index;

    const PageBody &page_with_counts() const { return front.exists() ? front : home; }
    PageQueue lane() const { return front.queue(lane_index); }
    uint8_t *lane_start() const { return front.queue_start(lane_index) - layout.rows_per_page; }

    /* How many of a row's cells are in the lane, and so how many of its oldest are gone. */
    uint32_t in_lane(uint32_t row) const { return front.exists() ? lane_start()[row] : 0; }

    /* A new key reads the cell that it displaces, to count it, and overwrites one in the lane. */
    __attribute__((always_inline)) void prefetch_for_push(uint32_t row) const
    {
        const uint8_t *start = home.queue_start(row);
        uint32_t slot = start[0] + in_lane(row);

        slot -= slot >= layout.row.buckets ? layout.row.buckets : 0;
        start += layout.row.records_offset() + layout.row.record_bit(slot) / 8;
        __builtin_prefetch(start);
        __builtin_prefetch(start + layout.row.record_bits() / 8 + sizeof(uint64_t) - 1);
        if (front.exists())
            prefetch_oldest_record(front.queue_start(lane_index), layout.lane);
    }

    uint32_t lane_size() const
    {
        uint32_t size = 0;

        for (uint32_t row = 0; row < layout.rows_per_page; row++)
            size += in_lane(row);
        return size;
    }
};

} // namespace qht

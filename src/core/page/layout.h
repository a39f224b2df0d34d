/*
 * layout.h
 *    How the rows of a sized filter are spread over pages, and what a cell holds.
 *
 * src/table/README explains the design.  The formats differ in the numbers of a
 * PageLayout: the width of a cell's fields, and whether there are front pages.
 */
#pragma once

#include "core/queue_row.h"

#include <algorithm>

namespace qht
{

/* What an 8 kB page leaves after the server's own header. */
constexpr size_t kPageBodyBytes = 8168;

/* "QHT" and the version of the fields below, which all formats share. */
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

constexpr size_t kCountsBytes = kPageRowsAt - kLetThroughAt;

/* A front page has a lane for each of this many home pages. */
constexpr uint32_t kLanesPerFront = 16;
constexpr uint32_t kMaxLaneBuckets = 64;

/* A count of copies stops here, or at one in format 1. */
constexpr uint32_t kMaxCopies = 4;

/* What freezing leaves of a transaction id. */
constexpr uint32_t kAbortedXid = 0;
constexpr uint32_t kFrozenXid = 2;

/* A cell's source.  Those from kFirstListed on stand in the filter's list. */
constexpr unsigned kSourceBits = 14;
constexpr uint32_t kSourceCount = 1 << kSourceBits;
constexpr uint32_t kRowless = 0;   /* the key needs no row; the only source before format 3 */
constexpr uint32_t kUnclaimed = 1; /* it came from a dump, and waits for its row */
constexpr uint32_t kGone = 2;      /* its source has ended, and the number was taken back */
constexpr uint32_t kFirstListed = 3;

/* The numbers are stored, in the metapage and in the table's definition. */
enum class PageKind : uint8_t
{
    Format1 = 1,
    Format2 = 2,
    Format2EventTime = 3, /* times come from the keys and not from a clock */
    Format3 = 4,
    Format3EventTime = 5,
};

inline int
format_of(PageKind kind)
{
    return static_cast<int>(kind) / 2 + 1;
}

inline bool
has_event_time(PageKind kind)
{
    return kind == PageKind::Format2EventTime || kind == PageKind::Format3EventTime;
}

/* For format 2 or 3. */
inline PageKind
page_kind(int format, bool event_time)
{
    return static_cast<PageKind>(2 * format - (event_time ? 1 : 2));
}

/* All that is fixed about a filter table. */
struct TableShape : Shape
{
    PageKind kind;
};

/* What the filter says about a key.  All zeros means that the key is absent. */
struct KeyState
{
    int64_t time;    /* in ticks; zero if keys have no times */
    uint32_t copies; /* at least this many rows of the user's table hold the key */

    bool is_present() const { return copies != 0; }
    bool operator==(const KeyState &other) const
    {
        return time == other.time && copies == other.copies;
    }
};

/* A key has a state of its own in each place.  Before format 3 there is only one. */
struct Place
{
    uint32_t source;
    int64_t time; /* zero unless the layout keeps each time */

    bool operator==(const Place &other) const
    {
        return source == other.source && time == other.time;
    }
};

/*
 * The transaction that last wrote a key, and the key's state if that aborts and
 * if it commits.  So neither has to come back to the page.
 */
struct Version
{
    uint32_t xid;
    bool known_committed;   /* a hint, which saves asking the commit log */
    bool before_is_settled; /* every snapshot sees the write that "before" stems from */
    KeyState before;
    KeyState after;
    uint32_t row; /* in a lane, the row of the home page that the cell belongs to */
    Place place = {};

    /* Unless it is zero, no row that "after" counts has an xmin over reach_of(reach) before xid. */
    uint32_t reach = 0;
};

constexpr unsigned kReachBits = 4;

inline uint32_t
reach_of(uint32_t code)
{
    return uint32_t{1} << 2 * (code - 1) >> 2;
}

/* A packed Version, as a string of bits. */
struct Payload
{
    uint64_t words[3];

    /* Nearly all fields lie in the first word, which the compiler can then keep in a register. */
    uint64_t get(unsigned offset, unsigned width) const
    {
        if (offset < 64 && offset + width <= 64)
            return words[0] >> offset & low_bits(width);

        const unsigned shift = offset % 64;
        const uint64_t low = offset < 64 ? words[0] : offset < 128 ? words[1] : words[2];
        const uint64_t high = offset < 64 ? words[1] : words[2];

        return (low >> shift | high << 1 << (63 - shift)) & low_bits(width);
    }

    /* The field must be wide enough for the value, and hold either zero or that value. */
    void put(unsigned offset, uint64_t value)
    {
        const uint64_t low = value << offset % 64;
        const uint64_t high = value >> 1 >> (63 - offset % 64);

        if (offset < 64)
        {
            words[0] |= low;
            words[1] |= high;
        }
        else if (offset < 128)
        {
            words[1] |= low;
            words[2] |= high;
        }
        else
            words[2] |= low;
    }

    void clear(unsigned offset, unsigned width)
    {
        Payload field = {};

        field.put(offset, low_bits(width));
        *this = {
            {words[0] & ~field.words[0], words[1] & ~field.words[1], words[2] & ~field.words[2]}};
    }

    bool operator==(const Payload &other) const
    {
        return words[0] == other.words[0] && words[1] == other.words[1] &&
               words[2] == other.words[2];
    }
};

inline void
read_payload(const uint8_t *bytes, uint64_t offset, unsigned width, Payload *payload)
{
#pragma GCC unroll 3
    for (unsigned done = 0; done < 8 * sizeof(Payload) && done < width; done += 64)
        payload->words[done / 64] = get_bits(bytes, offset + done, std::min(64U, width - done));
}

inline void
write_payload(uint8_t *bytes, uint64_t offset, unsigned width, const Payload &payload)
{
#pragma GCC unroll 3
    for (unsigned done = 0; done < 8 * sizeof(Payload) && done < width; done += 64)
        put_bits(bytes, offset + done, std::min(64U, width - done), payload.words[done / 64]);
}

/* Where the fields of a payload start, after the transaction. */
enum PayloadField : unsigned
{
    kCommittedBit = 32,

    /* Before format 3. */
    kSettledBit = 33,
    kStampsAt = 34,

    /* In format 3, where the stamps come last. */
    kCopiesAt = 33,
    kSourceAt = kCopiesAt + 5,
    kReachAt = kSourceAt + kSourceBits, /* only on a clock */
};

struct PageCell
{
    uint64_t fingerprint;
    Payload payload;
};

/* A row of a home page, or a lane of a front page. */
using PageQueue = QueueRow<BestScan, PageCell>;

struct PageLayout
{
    QueueLayout row;
    QueueLayout lane;
    uint32_t row_stride; /* these two are worked out once, since each key needs them often */
    uint32_t lane_stride;
    uint32_t rows_per_page;
    uint32_t home_pages;
    uint32_t front_pages; /* none in format 1 */
    unsigned stamps;      /* in a cell: two, or one that "before" and "after" share */
    unsigned stamp_bits;
    unsigned copies_bits; /* of each state, before format 3 */
    int64_t tick;         /* in the units of the promise's "within" */
    int64_t window;       /* in ticks; 0 if keys have no times */
    bool event_time;
    bool refresh;
    bool has_sources;
    bool keeps_each_time; /* a key has a place for each of its times, and not only its latest */

    /* Do keys expire by a clock?  With event time they are only ever evicted. */
    bool has_clock() const { return window != 0 && !event_time; }
    uint32_t max_copies() const { return has_sources || copies_bits != 0 ? kMaxCopies : 1; }
    int64_t ticks(int64_t time) const { return time / tick - (time % tick < 0 ? 1 : 0); }

    /* A lane starts with a byte for each row of its home page, which counts that row's cells. */
    size_t lane_bytes() const { return rows_per_page + lane.row_bytes(); }

    /* Where in a body a row starts, and the lane of a home page. */
    size_t row_offset(uint32_t index) const { return kPageRowsAt + size_t{index} * row_stride; }
    size_t lane_offset(uint32_t home) const
    {
        return kPageRowsAt + size_t{home % kLanesPerFront} * lane_stride;
    }

    /* Would a key in this state be a duplicate at that time? */
    bool is_near(KeyState state, int64_t time) const
    {
        /* Unsigned, since the distance between two times may not fit a signed word. */
        const uint64_t distance = static_cast<uint64_t>(std::max(state.time, time)) -
                                  static_cast<uint64_t>(std::min(state.time, time));

        return state.is_present() && (window == 0 || distance < static_cast<uint64_t>(window));
    }

    bool fit_in_one_cell(KeyState before, KeyState after) const
    {
        return stamps == 2 || !before.is_present() || !after.is_present() ||
               before.time == after.time;
    }

    /* Is the key present, and not expired? */
    bool is_live(KeyState state, int64_t now) const
    {
        return event_time ? state.is_present() : is_near(state, now);
    }
};

/* The shape that keeps a promise in the fewest pages. */
Status qht_shape_paged(TableShape *shape, const Promise *promise, PageKind kind);

/*
 * A shape of format 2 or 3 for at least the old capacity, with a whole multiple
 * of the old rows, none shorter, and the same fingerprints.
 */
Status qht_shape_grown(TableShape *shape, const TableShape *old, int64_t capacity, int format);

/* Any sized shape has one. */
PageLayout qht_page_layout(const TableShape *shape);

} // namespace qht

/*
 * layout.cpp
 *    Fitting rows to pages.
 */
#include "core/page/layout.h"

#include <cassert>

namespace qht
{

namespace
{

/* Shorter rows waste space. */
constexpr uint32_t kMinPagedBuckets = 128;

/* Release 1.0 made none longer, and a load has to recognize its shapes. */
constexpr uint32_t kMaxFormat1Buckets = 224;

/* A key expires at most three ticks early, which is under 0.1% of the window. */
constexpr int64_t kTicksPerWindow = 4096;

/* A stamp and its copies share these bits.  That leaves a stamp room for two windows or more. */
constexpr unsigned kClockStateBits = 15;
constexpr unsigned kCopiesBits = 2;

static_assert(kMaxCopies == 1 << kCopiesBits);

constexpr size_t kRoomForQueues = kPageBodyBytes - kPageRowsAt - kSlackBytes;

void
lay_out_front_pages(PageLayout *layout)
{
    QueueLayout &lane = layout->lane;

    lane = layout->row;
    for (uint32_t last_row = layout->rows_per_page - 1; last_row != 0; last_row /= 2)
        lane.payload_bits++;
    lane.buckets = std::min(lane.buckets, kMaxLaneBuckets);
    while (layout->lane_bytes() * kLanesPerFront > kRoomForQueues)
        lane.buckets--;
    layout->lane_stride = static_cast<uint32_t>(layout->lane_bytes());

    /* Only the widest cells in the shortest rows leave no room for a lane. */
    if (lane.buckets >= kMinQueueBuckets)
        layout->front_pages = (layout->home_pages - 1) / kLanesPerFront + 1;
}

/*
 * Replaces the shape by one that keeps the promise in fewer pages, if there is
 * one, or if the shape has no rows yet.  The rows will be a multiple of row_unit.
 * If fingerprint_bits is zero, the fingerprints are as narrow as they can be.
 */
void
find_fewer_pages(TableShape *shape, uint32_t min_buckets, uint32_t max_buckets, uint32_t row_unit,
                 unsigned fingerprint_bits)
{
    const TableShape given = *shape;

    for (uint32_t buckets = min_buckets; buckets <= max_buckets; buckets++)
    {
        Shape least;

        if (qht_shape_sized_with_buckets(&least, &given.promise, buckets) != Status::Ok ||
            (fingerprint_bits != 0 && least.fingerprint_bits > fingerprint_bits))
            continue;

        const uint64_t rows = (uint64_t{least.rows} + row_unit - 1) / row_unit * row_unit;
        TableShape other = given;

        other.buckets = buckets;
        other.rows = static_cast<uint32_t>(rows);
        other.fingerprint_bits =
            fingerprint_bits != 0 ? static_cast<uint8_t>(fingerprint_bits) : least.fingerprint_bits;
        if (rows <= kMaxRows && (shape->rows == 0 || qht_page_layout(&other).home_pages <
                                                         qht_page_layout(shape).home_pages))
            *shape = other;
    }
}

} // namespace

PageLayout
qht_page_layout(const TableShape *shape)
{
    const int64_t within = shape->promise.within;
    PageLayout layout = {};

    layout.event_time = has_event_time(shape->kind);
    layout.has_sources = format_of(shape->kind) == 3;
    layout.refresh = shape->promise.refresh;
    layout.keeps_each_time = layout.has_sources && layout.event_time && !layout.refresh;
    layout.tick = layout.event_time ? 1 : std::max<int64_t>(1, within / kTicksPerWindow);
    layout.window = within / layout.tick;
    layout.copies_bits = shape->kind == PageKind::Format1 ? 0 : kCopiesBits;
    if (layout.event_time)
        layout.stamp_bits = kTimeBits;
    else
        layout.stamp_bits = within != 0 ? kClockStateBits - layout.copies_bits : 1;

    /*
     * Without refresh a key's time seldom changes.  The two states may then
     * share it, and a state is absent if it has no copies.
     */
    layout.stamps = !layout.refresh && (layout.event_time || layout.has_sources) ? 1 : 2;
    layout.row = {shape->buckets, shape->fingerprint_bits - kTagBits, kStampsAt};
    if (layout.has_sources)
    {
        layout.copies_bits = 0;
        layout.stamp_bits = within != 0 ? layout.stamp_bits : 0;
        layout.row.payload_bits = kReachAt + (layout.has_clock() ? kReachBits : 0);
    }
    else if (layout.stamps == 1)
        layout.copies_bits++;
    layout.row.payload_bits += layout.stamps * layout.stamp_bits + 2 * layout.copies_bits;
    layout.row_stride = static_cast<uint32_t>(layout.row.row_bytes());
    layout.rows_per_page = static_cast<uint32_t>(kRoomForQueues / layout.row_stride);
    layout.home_pages = (shape->rows - 1) / layout.rows_per_page + 1;
    if (shape->kind != PageKind::Format1)
        lay_out_front_pages(&layout);
    return layout;
}

Status
qht_shape_paged(TableShape *shape, const Promise *promise, PageKind kind)
{
    if (const Status status = qht_shape_sized_with_buckets(shape, promise, kMinPagedBuckets);
        status != Status::Ok)
        return status;
    shape->kind = PageKind::Format1;
    find_fewer_pages(shape, kMinPagedBuckets, kMaxFormat1Buckets, 1, 0);

    /* Later formats keep the fingerprints of format 1, so that they can load its dumps. */
    shape->kind = kind;
    if (kind != PageKind::Format1)
        find_fewer_pages(shape, kMinPagedBuckets, kMaxQueueBuckets, 1, shape->fingerprint_bits);
    return Status::Ok;
}

Status
qht_shape_grown(TableShape *shape, const TableShape *old, int64_t capacity, int format)
{
    assert(capacity >= old->promise.capacity);
    *shape = *old;
    shape->kind = page_kind(format, has_event_time(old->kind));
    shape->promise.capacity = capacity;
    shape->rows = 0;
    find_fewer_pages(shape, old->buckets, kMaxQueueBuckets, old->rows, old->fingerprint_bits);
    return shape->rows != 0 ? Status::Ok : Status::TooLarge;
}

} // namespace qht

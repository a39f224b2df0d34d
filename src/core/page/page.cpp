/*
 * page.cpp
 *    Fitting rows to pages, and times to stamps.
 */
#include "core/page/page.h"

#include <algorithm>

namespace qht
{

namespace
{

/* Outside these bounds a row wastes space, or takes too long to scan. */
constexpr uint32_t kMinPagedBuckets = 128;
constexpr uint32_t kMaxPagedBuckets = 224;

/* A key expires at most three ticks early, which is under 0.1% of the window. */
constexpr int64_t kTicksPerWindow = 4096;

/* Room for several windows, so that a page's epoch seldom has to move. */
constexpr unsigned kTimedStampBits = 15;

} // namespace

PageLayout
qht_page_layout(const Shape *shape)
{
    const int64_t within = shape->promise.within;
    PageLayout layout = {};

    layout.stamp_bits = within != 0 ? kTimedStampBits : 1;
    layout.row = {shape->buckets, shape->fingerprint_bits - kTagBits, 34 + 2 * layout.stamp_bits};
    layout.rows_per_page = static_cast<uint32_t>((kPageBodyBytes - kPageRowsAt - kSlackBytes) /
                                                 layout.row.row_bytes());
    layout.pages = (shape->rows - 1) / layout.rows_per_page + 1;
    layout.tick = std::max<int64_t>(1, within / kTicksPerWindow);
    layout.window = within / layout.tick;
    return layout;
}

Status
qht_shape_paged(Shape *shape, const Promise *promise)
{
    const Status status = qht_shape_sized_with_buckets(shape, promise, kMinPagedBuckets);

    for (uint32_t buckets = kMinPagedBuckets + 1;
         status == Status::Ok && buckets <= kMaxPagedBuckets; buckets++)
    {
        Shape other;

        if (qht_shape_sized_with_buckets(&other, promise, buckets) == Status::Ok &&
            qht_page_layout(&other).pages < qht_page_layout(shape).pages)
            *shape = other;
    }
    return status;
}

bool
PageBody::move_epoch(int64_t now)
{
    const uint64_t epoch = static_cast<uint64_t>(now) - static_cast<uint64_t>(layout_.window);
    const auto restamp = [&](uint16_t stamp)
    { return static_cast<uint16_t>(is_live(stamp, now) ? get(kEpochAt) + stamp - epoch : 0); };
    const bool changed = change_versions(
        [&](Version version)
        {
            version.before = restamp(version.before);
            version.after = restamp(version.after);
            return version;
        });

    set(kEpochAt, epoch);
    return changed;
}

} // namespace qht

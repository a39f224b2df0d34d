/*
 * The filter that an aggregate or a window function works on while a query runs.
 */
#include "value/query_filter.h"

#include "value/shape.h"

#include "core/queue_row.h"

namespace qht
{
namespace
{

constexpr int64 kFirstCapacity = 4096;
constexpr int64 kGrowthFactor = 4;

/* This asks for 64-bit fingerprints, in filter rows of the usual length. */
constexpr double kGrowingFpr = 7e-18;
constexpr double kGrowingMissRate = 1e-9;

/* Up to this capacity even expired keys are kept, in case a row should arrive late. */
constexpr int64 kKeepExpiredBelow = 1000000;

constexpr size_t kMovedAtOnce = 256;

const Promise &
promise_of(const QueryFilter *filter)
{
    return filter->local.filter.shape.promise;
}

Shape
growing_shape(int64 capacity, int64 within, int64 max_capacity)
{
    /* Refreshing costs time, and changes nothing unless keys can expire or be evicted. */
    const Promise promise = {capacity, kGrowingMissRate, kGrowingFpr, within,
                             within != 0 || capacity == max_capacity};
    const Shape shape = shape_for_promise(&promise);

    Assert(shape.fingerprint_bits == 64);
    Assert(std::ldexp(1.0 * shape.rows * shape.buckets, -64) <= kDefaultPromise.fpr);
    return shape;
}

void
stream_in_place(QueryFilter *filter, const Hash *hashes, const int64_t *times, size_t count,
                Outcome *outcomes)
{
    int64 duplicates = 0;

    local_stream_batch(&filter->local, hashes, count, times, outcomes);
    for (size_t i = 0; i < count; i++)
    {
        duplicates += (outcomes[i] & kDuplicate) != 0 ? 1 : 0;
        filter->forgot |= (outcomes[i] & kEvicted) != 0;
    }
    filter->duplicates += duplicates;
    filter->held += static_cast<int64>(count) - duplicates;
}

/* They come in order of filter row, so the filter must already have room for all of them. */
void
copy_cells(QueryFilter *filter, const Filter *source)
{
    Entry entries[kMovedAtOnce];
    Hash hashes[kMovedAtOnce];
    int64_t times[kMovedAtOnce];
    Outcome outcomes[kMovedAtOnce];

    for (Cursor cursor = {}; !cursor.done;)
    {
        const size_t count = qht_filter_entries(source, &cursor, entries, kMovedAtOnce);

        for (size_t i = 0; i < count; i++)
        {
            hashes[i] = {entries[i].address.fingerprint, entries[i].address.fingerprint};
            times[i] = entries[i].at;
        }
        stream_in_place(filter, hashes, times, count, outcomes);
    }
}

void
grow(QueryFilter *filter, int64 keys)
{
    LocalFilter old = filter->local;
    int64 capacity = promise_of(filter).capacity;

    while (capacity < keys && capacity < filter->max_capacity)
        capacity = std::min(kGrowthFactor * capacity, filter->max_capacity);
    if (capacity == promise_of(filter).capacity)
        return;

    const Shape shape = growing_shape(capacity, promise_of(filter).within, filter->max_capacity);

    local_init_full(&filter->local, &shape, old.context);
    filter->local.filter.key_kind = old.filter.key_kind;
    filter->held = 0;
    copy_cells(filter, &old.filter);
    local_release(&old);
}

/* The keys that a row could still find, if it were as late as any has been. */
int64
count_needed_keys(const QueryFilter *filter)
{
    const Promise &promise = promise_of(filter);
    int64 needed = 0;

    for_each_entry(&filter->local.filter,
                   [&](const Entry &entry)
                   {
                       const uint64 age = static_cast<uint64>(filter->latest) - entry.at;

                       if (promise.capacity < kKeepExpiredBelow || age <= filter->lateness ||
                           age - filter->lateness < static_cast<uint64>(promise.within))
                           needed++;
                   });
    return needed;
}

void
make_room(QueryFilter *filter, const int64_t *times, size_t count)
{
    const int64 capacity = promise_of(filter).capacity;
    const bool timed = promise_of(filter).within != 0;
    const auto coming = static_cast<int64>(count);

    for (size_t i = 0; timed && i < count; i++)
    {
        filter->latest = std::max<int64>(filter->latest, times[i]);
        filter->lateness =
            std::max(filter->lateness, static_cast<uint64>(filter->latest) - times[i]);
    }
    if (filter->held + coming <= capacity || capacity == filter->max_capacity)
        return;

    /* The keys that are no longer needed are the oldest, so new ones will take their cells. */
    if (timed)
        filter->held = count_needed_keys(filter);
    if (filter->held + coming > capacity / 2)
        grow(filter, capacity + 1);
}

} // namespace

void
query_filter_start_growing(QueryFilter *filter, int64 within, MemoryContext context,
                           int64 max_capacity)
{
    /* A smaller capacity would get one long filter row, which would need wider fingerprints. */
    max_capacity = std::max<int64>(max_capacity, kMaxQueueBuckets);

    const Shape shape = growing_shape(std::min(kFirstCapacity, max_capacity), within, max_capacity);

    *filter = {};
    local_init(&filter->local, &shape, context);
    filter->max_capacity = max_capacity;
    filter->latest = PG_INT64_MIN;
}

void
query_filter_stream(QueryFilter *filter, Hash *hashes, const int64_t *times, size_t count,
                    Outcome *outcomes)
{
    Assert(count <= kFirstCapacity);
    if (filter->grows())
    {
        make_room(filter, times, count);
        for (size_t i = 0; i < count; i++)
            hashes[i].high = hashes[i].low;
    }
    stream_in_place(filter, hashes, times, count, outcomes);
}

void
query_filter_merge(QueryFilter *filter, const Filter *other)
{
    if (!filter->grows())
    {
        const Merged merged = local_merge(&filter->local, other);

        filter->duplicates += merged.shared;
        filter->forgot |= merged.evicted;
        return;
    }

    int64 keys = filter->held;

    Assert(promise_of(filter).within == 0);
    for_each_entry(other, [&keys](const Entry &) { keys++; });
    local_take_kind(&filter->local, other->key_kind);
    grow(filter, keys);
    copy_cells(filter, other);
}

void
warn_if_forgot(const QueryFilter *filter, bool *warned, const char *function, const char *hint)
{
    if (!filter->forgot || *warned)
        return;
    *warned = true;
    ereport(WARNING, (errmsg("%s has forgotten keys, so duplicates may be missed", function),
                      errdetail("Its filter has a capacity of %lld distinct keys.",
                                static_cast<long long>(promise_of(filter).capacity)),
                      errhint("%s", hint)));
}

} // namespace qht

/*
 * The filter that an aggregate or a window function works on while a query runs.
 */
#include "value/query_filter.h"

#include "pg/errors.h"
#include "value/shape.h"

namespace qht
{
namespace
{

/*
 * The first shape.  At its capacity a filter row overflows with a chance of about 1e-9.  Every
 * later shape is a whole multiple, so that each filter row comes from just one, and keeps its
 * order.
 */
constexpr int64 kFirstCapacity = 5000;
constexpr uint32_t kFirstRows = 70;
constexpr uint32_t kBuckets = 128;
constexpr int64 kGrowthFactor = 4;

static_assert(kMaxGrowingCapacity == kFirstCapacity << 11);
static_assert((uint64_t{kFirstRows} << 11) * kBuckets * 0x1p-64 <= kDefaultPromise.fpr);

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
    Shape shape = {};

    shape.variant = Variant::Sized;
    shape.rows = static_cast<uint32_t>(capacity / kFirstCapacity * kFirstRows);
    shape.buckets = kBuckets;
    shape.fingerprint_bits = 64;
    shape.promise = kDefaultPromise;
    shape.promise.capacity = capacity;
    shape.promise.within = within;

    /* Refreshing costs time, and changes nothing unless keys can expire or be evicted. */
    shape.promise.refresh = within != 0 || capacity == max_capacity;
    Assert(qht_shape_check(&shape) == Status::Ok);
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
    const bool timed = filter->is_timed();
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

void
take_kind(LocalFilter *local, uint64_t kind)
{
    if (kind == 0)
        return;
    key_check_kind(local->filter.key_kind, kind);
    local->filter.key_kind = kind;
}

} // namespace

Merged
merge_filter(LocalFilter *local, const Filter *other)
{
    Merged merged = {};

    /* Growing would free the cells that we are reading. */
    Assert(local->memory == nullptr || local->filter.body != other->body);
    check_same_shape(&local->filter.shape, &other->shape);
    take_kind(local, other->key_kind);
    for_each_entry(other,
                   [&](const Entry &entry)
                   {
                       const Outcome outcome = local_absorb(local, &entry);

                       merged.shared += (outcome & kDuplicate) != 0 ? 1 : 0;
                       merged.evicted |= (outcome & kEvicted) != 0;
                   });
    return merged;
}

void
query_filter_start_growing(QueryFilter *filter, int64 within, MemoryContext context,
                           int64 most_keys)
{
    int64 max_capacity = kFirstCapacity;

    while (max_capacity < std::min(most_keys, kMaxGrowingCapacity))
        max_capacity *= 2;

    const Shape shape = growing_shape(kFirstCapacity, within, max_capacity);

    *filter = {};
    local_init(&filter->local, &shape, context);
    filter->max_capacity = max_capacity;
    filter->latest = PG_INT64_MIN;
}

void
query_filter_stream(QueryFilter *filter, const Hash *hashes, const int64_t *times, size_t count,
                    Outcome *outcomes)
{
    Assert(count <= kFirstCapacity);
    if (filter->grows())
        make_room(filter, times, count);
    stream_in_place(filter, hashes, times, count, outcomes);
}

void
query_filter_merge(QueryFilter *filter, const Filter *other)
{
    if (!filter->grows())
    {
        const Merged merged = merge_filter(&filter->local, other);

        filter->duplicates += merged.shared;
        filter->forgot |= merged.evicted;
        return;
    }

    int64 keys = filter->held;

    Assert(!filter->is_timed());
    for_each_entry(other, [&keys](const Entry &) { keys++; });
    take_kind(&filter->local, other->key_kind);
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

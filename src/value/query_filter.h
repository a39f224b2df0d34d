/*
 * The filter that an aggregate or a window function works on while a query runs.
 *
 * It either has a fixed shape, or grows with its input.  One that grows is never returned to the
 * user, so it need not address keys as a stored filter does.  It keeps 64 bits of each key's hash
 * as the fingerprint, and picks the filter row from those same bits.  Its cells therefore say where
 * they belong in a filter of any size.  A new key is called a duplicate only if it shares all 64
 * bits with a key that is held, and even the largest filter has too few cells for that to happen
 * more often than the default false-positive rate.
 */
#pragma once

#include "value/call.h"

namespace qht
{

/* A filter that grows holds at least this many distinct keys before it forgets any. */
constexpr int64 kMaxGrowingCapacity = 10240000;

struct QueryFilter
{
    LocalFilter local;
    int64 duplicates;
    bool forgot; /* it has evicted a key that had not expired */

    /* The rest is for one that grows. */
    int64 max_capacity; /* zero if the shape is fixed */
    int64 held;         /* no fewer than the keys that it must keep */
    int64 latest;       /* of all times so far */
    uint64 lateness;    /* the most by which a time has lagged behind the latest */

    bool grows() const { return max_capacity != 0; }
    bool is_timed() const { return local.filter.shape.promise.within != 0; }

    /* Is it too large for the processor's cache, so that fetching its filter rows ahead pays? */
    bool outgrows_cache() const
    {
        return !local.filter.small && qht_filter_stored_bytes(&local.filter) > (512 << 10);
    }
};

/* With a within of zero, keys do not expire.  It stops growing once it can hold most_keys. */
void query_filter_start_growing(QueryFilter *filter, int64 within, MemoryContext context,
                                int64 most_keys = kMaxGrowingCapacity);

/* Hashes a key that is to be streamed.  One that grows needs only 64 bits, which cost less. */
inline Hash
query_filter_hash(QueryFilter *filter, Key *key)
{
    Filter *own = &filter->local.filter;

    fit_key(own, key);
    own->key_kind = key->kind;
    if (!filter->grows())
        return qht_hash(&own->shape.hasher, key->bytes, key->length);

    const uint64_t bits = qht_checksum(key->bytes, key->length);

    return {bits, bits};
}

/* Streams keys in order.  times may be NULL unless keys expire. */
void query_filter_stream(QueryFilter *filter, const Hash *hashes, const int64_t *times,
                         size_t count, Outcome *outcomes);

struct Merged
{
    int64 shared; /* keys that both filters had */
    bool evicted;
};

/* Adds another filter's keys after a filter's own.  They must have the same shape. */
Merged merge_filter(LocalFilter *local, const Filter *other);

/* Adds the keys of a filter of the same shape, or of another that grows. */
void query_filter_merge(QueryFilter *filter, const Filter *other);

/* Raises a WARNING if the filter has forgotten keys and *warned is not yet set, and sets it. */
void warn_if_forgot(const QueryFilter *filter, bool *warned, const char *function,
                    const char *hint);

} // namespace qht

/*
 * What the SQL functions on values share: reading a key and its time, and returning a row.
 */
#pragma once

#include "key/key.h"
#include "pg/local_filter.h"

namespace qht
{

/* Hashes a key as the filter wants it, and raises an error if it is of another kind. */
inline Hash
hash_key(const Filter *filter, Key *key)
{
    key_adapt(filter->key_kind, key);
    key_check_kind(filter->key_kind, key->kind);
    return qht_hash(&filter->shape.hasher, key->bytes, key->length);
}

/* Detects and remembers a key.  An error leaves the filter as it was. */
inline Outcome
stream_key(LocalFilter *local, Key *key, int64 at)
{
    key_adapt(local->filter.key_kind, key);
    key_check_kind(local->filter.key_kind, key->kind);

    const Outcome outcome =
        local_change(local, [=](Filter *filter)
                     { return qht_filter_stream_key(filter, key->bytes, key->length, at); });

    local->filter.key_kind = key->kind;
    return outcome;
}

/* Is it too large for the processor's cache, so that fetching its rows ahead pays? */
inline bool
outgrows_cache(const Filter *filter)
{
    return !filter->small && qht_filter_stored_bytes(filter) >= 256 << 10;
}

int64 finite_time(Datum at);

/* Raises an error if the filter's keys expire.  The hint names the form that takes a time. */
void check_needs_no_time(const Filter *filter, const char *hint);

/* The argument `at`, which the call may lack.  A filter whose keys do not expire ignores it. */
int64 time_argument(FunctionCallInfo fcinfo, int argument, const Filter *filter);

/* The row of a function's OUT parameters.  *descriptor is made at first need, in fn_mcxt. */
Datum result_row(FunctionCallInfo fcinfo, TupleDesc *descriptor, Datum *values, bool *nulls);

} // namespace qht

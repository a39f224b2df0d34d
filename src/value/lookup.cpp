/*
 * qht_contains(), which reads no more of a stored filter than it needs.
 */
#include "pg/datum.h"
#include "pg/errors.h"
#include "value/call.h"
#include "value/clock.h"

#include "core/slice.h"

extern "C"
{
#include "access/detoast.h"
}

namespace qht
{
namespace
{

constexpr int kAtArgument = 2;

/* Fetching a slice takes about as long as fetching this much more of a whole value. */
constexpr size_t kBytesPerSlice = 16 << 10;

/* What we know of the filter that was last passed as a TOAST pointer or compressed. */
struct CallCache
{
    KeyEncoder *encoder;
    varlena *toasted;
    varlena *plain; /* NULL until it is fetched whole */
    size_t lookups;
};

void
note_lookup(CallCache *cache, const varlena *toasted, MemoryContext context)
{
    const size_t size = VARSIZE_ANY(toasted);

    if (cache->toasted == nullptr || VARSIZE_ANY(cache->toasted) != size ||
        memcmp(cache->toasted, toasted, size) != 0)
    {
        for (varlena **stale : {&cache->plain, &cache->toasted})
        {
            if (*stale != nullptr)
                pfree(*stale);
            *stale = nullptr;
        }
        cache->toasted =
            static_cast<varlena *>(memcpy(MemoryContextAlloc(context, size), toasted, size));
        cache->lookups = 0;
    }
    cache->lookups++;
}

/* The length of a value that is stored out of line and not compressed; otherwise zero. */
size_t
sliceable_length(varlena *toasted)
{
    if (!VARATT_IS_EXTERNAL_ONDISK(toasted))
        return 0;

    const size_t length = toast_raw_datum_size(PointerGetDatum(toasted)) - VARHDRSZ;

    return toast_datum_size(PointerGetDatum(toasted)) == length ? length : 0;
}

const uint8_t *
fetch_slice(varlena *toasted, Slice slice)
{
    const varlena *bytes = detoast_attr_slice(toasted, static_cast<int32>(slice.offset),
                                              static_cast<int32>(slice.length));

    if (VARSIZE_ANY_EXHDR(bytes) != slice.length)
        report_status(Status::BadLength);
    return reinterpret_cast<const uint8_t *>(VARDATA_ANY(bytes));
}

Lookup
lookup_in_slice(FunctionCallInfo fcinfo, varlena *toasted, size_t length, Key *key)
{
    Filter filter;

    check_status(qht_filter_open(&filter, fetch_slice(toasted, {0, kHeaderBytes}), length));

    const int64 at = time_argument(fcinfo, kAtArgument, &filter);
    const Hash hash = hash_key(&filter, key);

    return qht_slice_lookup(&filter, fetch_slice(toasted, qht_slice_for(&filter, hash)), hash, at);
}

Datum
contains(FunctionCallInfo fcinfo, int filter_argument, int key_argument)
{
    auto *cache = call_cache<CallCache>(fcinfo);
    Filter filter;
    Key key;

    if (PG_ARGISNULL(filter_argument))
        PG_RETURN_NULL();
    if (!key_encode_argument(fcinfo, key_argument, &cache->encoder, &key))
        PG_RETURN_BOOL(false);

    auto *value = reinterpret_cast<varlena *>(PG_GETARG_POINTER(filter_argument));

    /* We fetch slices of one filter until they have cost as much as the whole, and then that. */
    if (VARATT_IS_EXTERNAL_ONDISK(value) || VARATT_IS_COMPRESSED(value))
    {
        note_lookup(cache, value, fcinfo->flinfo->fn_mcxt);
        if (cache->plain == nullptr)
        {
            if (const size_t length = sliceable_length(value);
                cache->lookups * kBytesPerSlice < length)
            {
                if (const Lookup answer = lookup_in_slice(fcinfo, value, length, &key);
                    answer != Lookup::Elsewhere)
                    PG_RETURN_BOOL(answer == Lookup::Present);
            }

            MemoryContext caller = MemoryContextSwitchTo(fcinfo->flinfo->fn_mcxt);

            cache->plain = pg_detoast_datum(value);
            MemoryContextSwitchTo(caller);
        }
        value = cache->plain;
    }
    filter_from_datum(PointerGetDatum(value), &filter);

    const int64 at = time_argument(fcinfo, kAtArgument, &filter);

    PG_RETURN_BOOL(qht_filter_contains(&filter, hash_key(&filter, &key), at));
}

} // namespace

QHT_FUNCTION(qht_contains)
{
    return contains(fcinfo, 0, 1);
}

QHT_FUNCTION(qht_contained_by)
{
    return contains(fcinfo, 1, 0);
}

} // namespace qht

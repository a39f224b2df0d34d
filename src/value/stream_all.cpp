/*
 * qht_stream_all(): a whole array of keys for one copy of the filter.
 */
#include "pg/datum.h"
#include "value/call.h"
#include "value/clock.h"

extern "C"
{
#include "utils/array.h"
}

namespace qht
{
namespace
{

enum Argument
{
    kFilter,
    kKeys,
    kAt,
};

/* Keys are hashed a batch at a time, so that the core can fetch their rows ahead. */
constexpr size_t kBatchKeys = 512;

/* The times of the keys: one for all, or an array with one for each. */
struct Times
{
    int64 common;
    ArrayIterator each;

    /* The element for a NULL key is passed over, and may be NULL too. */
    int64 next(bool needed) const
    {
        Datum at;
        bool null;

        if (each == nullptr)
            return common;
        array_iterate(each, &at, &null);
        if (needed && null)
            report_null_argument("at");
        return needed ? time_on_clock(at, TIMESTAMPTZOID) : 0;
    }
};

Times
times_of_each(FunctionCallInfo fcinfo, ArrayType *keys, const Filter *filter)
{
    if (filter->shape.promise.within == 0)
        return {};

    ArrayType *times = DatumGetArrayTypeP(required_argument(fcinfo, kAt, "at"));

    if (ARR_NDIM(times) != ARR_NDIM(keys) ||
        !std::equal(ARR_DIMS(keys), ARR_DIMS(keys) + ARR_NDIM(keys), ARR_DIMS(times)))
        ereport(ERROR, (errcode(ERRCODE_ARRAY_SUBSCRIPT_ERROR),
                        errmsg("keys and at must have the same dimensions"),
                        errhint("Give one time for each key, or a single time for all.")));
    return {0, array_create_iterator(times, 0, nullptr)};
}

KeyEncoder *
element_encoder(FunctionCallInfo fcinfo, const ArrayType *keys)
{
    auto *cache = call_cache<ChangeCache>(fcinfo);

    if (cache->encoder == nullptr)
    {
        const Oid collation = PG_GET_COLLATION();
        MemoryContext caller = MemoryContextSwitchTo(fcinfo->flinfo->fn_mcxt);

        cache->encoder = key_encoder_create(1, &ARR_ELEMTYPE(keys), &collation);
        MemoryContextSwitchTo(caller);
    }
    return cache->encoder;
}

/* An array of false with the same dimensions and bounds, and one byte to an element. */
ArrayType *
false_array_like(ArrayType *model, size_t count)
{
    const int ndim = ARR_NDIM(model);
    const size_t size = ARR_OVERHEAD_NONULLS(ndim) + count;
    auto *array = static_cast<ArrayType *>(palloc0(size));

    SET_VARSIZE(array, size);
    array->ndim = ndim;
    array->elemtype = BOOLOID;
    std::copy_n(ARR_DIMS(model), ndim, ARR_DIMS(array));
    std::copy_n(ARR_LBOUND(model), ndim, ARR_LBOUND(array));
    return array;
}

/* Streams the next `count` elements, at most kBatchKeys. */
void
stream_batch(LocalFilter *local, KeyEncoder *encoder, ArrayIterator keys, size_t count, Times at,
             bool *duplicates)
{
    Hash hashes[kBatchKeys];
    int64_t times[kBatchKeys];
    Outcome outcomes[kBatchKeys];
    uint16_t places[kBatchKeys];
    size_t nkeys = 0;

    for (size_t i = 0; i < count; i++)
    {
        Datum value;
        bool null;
        Key key;

        array_iterate(keys, &value, &null);

        const bool has_key = key_encode(encoder, &value, &null, &key);

        times[nkeys] = at.next(has_key);
        if (!has_key)
            continue;
        hashes[nkeys] = hash_key(&local->filter, &key);
        local->filter.key_kind = key.kind;
        places[nkeys++] = static_cast<uint16_t>(i);
    }
    if (nkeys == 0)
        return;
    local_stream_batch(local, hashes, nkeys, times, outcomes);
    for (size_t i = 0; i < nkeys; i++)
        duplicates[places[i]] = (outcomes[i] & kDuplicate) != 0;
}

ArrayType *
stream_array(LocalFilter *local, KeyEncoder *encoder, ArrayType *keys, Times at)
{
    const size_t count = ArrayGetNItems(ARR_NDIM(keys), ARR_DIMS(keys));
    ArrayType *result = false_array_like(keys, count);
    auto *duplicates = reinterpret_cast<bool *>(ARR_DATA_PTR(result));
    ArrayIterator iterator = array_create_iterator(keys, 0, nullptr);
    MemoryContext scratch =
        AllocSetContextCreate(CurrentMemoryContext, "qht_stream_all", ALLOCSET_DEFAULT_SIZES);
    MemoryContext caller = MemoryContextSwitchTo(scratch);

    for (size_t done = 0; done < count; done += kBatchKeys)
    {
        stream_batch(local, encoder, iterator, std::min(kBatchKeys, count - done), at,
                     duplicates + done);
        MemoryContextReset(scratch);
        CHECK_FOR_INTERRUPTS();
    }
    MemoryContextSwitchTo(caller);
    MemoryContextDelete(scratch);
    return result;
}

Datum
stream_all(FunctionCallInfo fcinfo, bool time_for_each)
{
    if (PG_ARGISNULL(kFilter))
        PG_RETURN_NULL();
    if (PG_ARGISNULL(kKeys))
        return stream_result(fcinfo, PG_GETARG_DATUM(kFilter), 0, true);

    ArrayType *keys = PG_GETARG_ARRAYTYPE_P(kKeys);
    KeyEncoder *encoder = element_encoder(fcinfo, keys);
    LocalFilter *local = filter_begin_change(PG_GETARG_DATUM(kFilter));
    const Times at = time_for_each ? times_of_each(fcinfo, keys, &local->filter)
                                   : Times{time_argument(fcinfo, kAt, &local->filter), nullptr};
    const ArrayType *duplicates = stream_array(local, encoder, keys, at);

    return stream_result(fcinfo, filter_end_change(local), PointerGetDatum(duplicates));
}

} // namespace

QHT_FUNCTION(qht_stream_all)
{
    return stream_all(fcinfo, false);
}

QHT_FUNCTION(qht_stream_all_with_times)
{
    return stream_all(fcinfo, true);
}

} // namespace qht

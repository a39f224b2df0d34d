/*
 * qht_stream_all(): a whole array of keys for one copy of the filter.
 */
#include "pg/datum.h"
#include "value/call.h"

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

struct CallCache
{
    KeyEncoder *encoder;
    TupleDesc result;
};

KeyEncoder *
element_encoder(FunctionCallInfo fcinfo, const ArrayType *keys)
{
    auto *cache = call_cache<CallCache>(fcinfo);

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
stream_batch(LocalFilter *local, KeyEncoder *encoder, ArrayIterator keys, size_t count, int64 at,
             bool *duplicates)
{
    Hash hashes[kBatchKeys];
    Outcome outcomes[kBatchKeys];
    uint16_t places[kBatchKeys];
    size_t nkeys = 0;

    for (size_t i = 0; i < count; i++)
    {
        Datum value;
        bool null;
        Key key;

        array_iterate(keys, &value, &null);
        if (!key_encode(encoder, &value, &null, &key))
            continue;
        hashes[nkeys] = hash_key(&local->filter, &key);
        local->filter.key_kind = key.kind;
        places[nkeys++] = static_cast<uint16_t>(i);
    }
    if (nkeys == 0)
        return;
    local_stream_batch(local, hashes, nkeys, at, outcomes);
    for (size_t i = 0; i < nkeys; i++)
        duplicates[places[i]] = (outcomes[i] & kDuplicate) != 0;
}

ArrayType *
stream_array(LocalFilter *local, KeyEncoder *encoder, ArrayType *keys, int64 at)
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

} // namespace

QHT_FUNCTION(qht_stream_all)
{
    Datum values[] = {PG_GETARG_DATUM(kFilter), 0};
    bool nulls[] = {false, PG_ARGISNULL(kKeys)};

    if (PG_ARGISNULL(kFilter))
        PG_RETURN_NULL();
    if (!PG_ARGISNULL(kKeys))
    {
        ArrayType *keys = PG_GETARG_ARRAYTYPE_P(kKeys);
        KeyEncoder *encoder = element_encoder(fcinfo, keys);
        LocalFilter *local = filter_begin_change(PG_GETARG_DATUM(kFilter));
        const int64 at = time_argument(fcinfo, kAt, &local->filter);

        values[1] = PointerGetDatum(stream_array(local, encoder, keys, at));
        values[0] = filter_end_change(local);
    }
    return result_row(fcinfo, &call_cache<CallCache>(fcinfo)->result, values, nulls);
}

} // namespace qht

/*
 * What the SQL functions on values share: hashing a key, and returning a row.
 */
#pragma once

#include "key/key.h"
#include "pg/local_filter.h"

namespace qht
{

/* Encodes a key as the filter wants it, and raises an error if it is of another kind. */
inline void
fit_key(const Filter *filter, Key *key)
{
    key_adapt(filter->key_kind, key);
    key_check_kind(filter->key_kind, key->kind);
}

inline Hash
hash_key(const Filter *filter, Key *key)
{
    fit_key(filter, key);
    return qht_hash(&filter->shape.hasher, key->bytes, key->length);
}

/* What the functions that change a filter keep in fn_extra. */
struct ChangeCache
{
    KeyEncoder *encoder;
    TupleDesc result;
};

/* The row (filter, answer) of qht_stream() and qht_stream_all(), which may run for every row. */
inline Datum
stream_result(FunctionCallInfo fcinfo, Datum filter, Datum answer, bool no_answer = false)
{
    TupleDesc &descriptor = call_cache<ChangeCache>(fcinfo)->result;
    Datum values[] = {filter, answer};
    bool nulls[] = {false, no_answer};

    if (descriptor == nullptr)
    {
        MemoryContext caller = MemoryContextSwitchTo(fcinfo->flinfo->fn_mcxt);
        TupleDesc result;

        if (get_call_result_type(fcinfo, nullptr, &result) != TYPEFUNC_COMPOSITE)
            elog(ERROR, "return type must be a row type");
        descriptor = BlessTupleDesc(result);
        MemoryContextSwitchTo(caller);
    }
    return HeapTupleGetDatum(heap_form_tuple(descriptor, values, nulls));
}

} // namespace qht

/*
 * What the SQL functions on values share: hashing a key, and returning a row.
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

/* The row of a function's OUT parameters.  *descriptor is made at first need, in fn_mcxt. */
Datum result_row(FunctionCallInfo fcinfo, TupleDesc *descriptor, Datum *values, bool *nulls);

} // namespace qht

/*
 * The key of a row.
 */
#pragma once

#include "key/key.h"
#include "trigger/binding.h"

namespace qht
{

/* In CurrentMemoryContext.  Refuses columns whose type is unfit for a key. */
KeyEncoder *create_row_encoder(TupleDesc columns, const Binding &binding);

/* "Key (a, b)=(1, 2)", or no values for a user who may not read them. */
const char *describe_row_key(const Binding &binding, HeapTuple row, TupleDesc columns);

/* Returns false if the key is NULL. */
inline bool
encode_row_key(KeyEncoder *encoder, const Binding &binding, HeapTuple row, TupleDesc columns,
               Key *key)
{
    Datum values[kMaxKeyColumns];
    bool nulls[kMaxKeyColumns];

    for (int i = 0; i < binding.key_count; i++)
        values[i] = heap_getattr(row, binding.key[i], columns, &nulls[i]);
    return key_encode(encoder, values, nulls, key);
}

} // namespace qht

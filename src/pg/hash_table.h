/*
 * PostgreSQL's hash tables, with C++ types.
 */
#pragma once

#include "pg/pg.h"

extern "C"
{
#include "utils/hsearch.h"
}

namespace qht
{

/* An Entry begins with its Key.  Keys are compared as bytes, so any padding must be zero. */
template <class Key, class Entry>
HTAB *
create_hash_table(const char *name, long expected_entries, MemoryContext context)
{
    HASHCTL control = {};

    control.keysize = sizeof(Key);
    control.entrysize = sizeof(Entry);
    control.hcxt = context;
    return hash_create(name, expected_entries, &control, HASH_ELEM | HASH_BLOBS | HASH_CONTEXT);
}

} // namespace qht

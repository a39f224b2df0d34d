/*
 * slice.h
 *    Looking a key up in stored bytes of which only a part has been read.
 *
 * The handle comes from qht_filter_open(), which needs only the header and the
 * length of the whole.  These functions never follow its body.
 */
#pragma once

#include "core/filter.h"

namespace qht
{

/* A range of the stored bytes. */
struct Slice
{
    uint64_t offset;
    uint64_t length;
};

enum class Lookup : uint8_t
{
    Absent,
    Present,
    Elsewhere, /* the key's row may lie outside the slice: read the whole filter */
};

/* Where the key's row is.  In the small form that is an estimate, and nearly always right. */
Slice qht_slice_for(const Filter *filter, Hash hash);

/* The bytes are those of the key's slice. */
Lookup qht_slice_lookup(const Filter *filter, const uint8_t *bytes, Hash hash, int64_t at);

} // namespace qht

/*
 * XXH3-128, inlined into the rivals and the floor so that they pay nothing for a call.
 */
#pragma once

#include "core/bits.h"
#include "core/xxh3.h"

namespace qht::bench
{

inline Hash
hash_inline(const void *key, size_t length)
{
    const XXH128_hash_t digest = XXH3_128bits(key, length);
    return {digest.low64, digest.high64};
}

inline Hash
hash_of_number(uint64_t number)
{
    const uint64_t bytes = little_endian(number);
    return hash_inline(&bytes, sizeof bytes);
}

} // namespace qht::bench

/*
 * hash.h
 *    From a key's bytes to 128 bits.  These functions are part of the format.
 */
#pragma once

#include <cstddef>
#include <cstdint>

namespace qht
{

constexpr size_t kHashKeyBytes = 16;

/* The high word picks the row and the low word the fingerprint. */
struct Hash
{
    uint64_t low;
    uint64_t high;
};

struct Hasher
{
    bool keyed;                 /* SipHash-128 rather than XXH3-128 */
    uint8_t key[kHashKeyBytes]; /* SipHash's key, or XXH3's seed and then zeros */
};

Hasher qht_hasher_seeded(uint64_t seed);

/* The secret may have any length; SipHash's key is derived from it and the seed. */
Hasher qht_hasher_keyed(uint64_t seed, const uint8_t *secret, size_t length);

Hash qht_hash(const Hasher *hasher, const void *key, size_t length);

uint64_t qht_checksum(const uint8_t *bytes, size_t length);

} // namespace qht

/*
 * shape.h
 *    What is fixed about a filter from the moment it is made.
 *
 * A filter is a table of rows, each with a number of buckets, each of which is
 * empty or holds a fingerprint.  See Geraud, Lombard-Platet and Naccache,
 * "Quotient Hash Tables: Efficiently Detecting Duplicates in Streaming Data",
 * arXiv:1901.04358.
 */
#pragma once

#include "core/bits.h"
#include "core/hash.h"
#include "core/status.h"

namespace qht
{

/* The numbers are stored. */
enum class Variant : uint8_t
{
    Qht = 1,   /* random eviction; a duplicate is not stored again */
    Qhtd = 2,  /* random eviction; a duplicate is stored again */
    Qqhtd = 3, /* oldest first; a duplicate is stored again */
    Sized = 4, /* oldest first, each fingerprint once; sized from a promise */
};

constexpr uint64_t kMaxRows = UINT32_MAX;

/* What the user of a sized filter is promised. */
struct Promise
{
    int64_t capacity; /* a key outlasts this many other distinct keys ... */
    double miss_rate; /* ... except with this probability */
    double fpr;       /* the most likely that a new key is called a duplicate */
    int64_t within;   /* keys expire at this distance in time; 0 for never */
    bool refresh;     /* a duplicate counts as a sighting too */
};

struct Shape
{
    Promise promise; /* all zero in the paper's variants */
    uint32_t rows;
    uint32_t buckets; /* in each row */
    uint8_t fingerprint_bits;
    Variant variant;
    bool semi_sorted;
    Hasher hasher;
};

/* In the paper's variants.  Semi-sorting saves one bit in each cell. */
inline uint64_t
paper_row_bits(const Shape &shape)
{
    return uint64_t{shape.buckets} * (shape.fingerprint_bits - (shape.semi_sorted ? 1U : 0U));
}

/* Where a key belongs. */
struct Address
{
    uint32_t row;
    uint64_t fingerprint; /* uniform over 1 .. 2^bits - 1; zero marks an empty bucket */
};

inline Address
address_among(uint32_t rows, uint64_t fingerprints, Hash hash)
{
    return {static_cast<uint32_t>(scale(hash.high, rows)), 1 + scale(hash.low, fingerprints)};
}

inline Address
address_of(const Shape &shape, Hash hash)
{
    return address_among(shape.rows, low_bits(shape.fingerprint_bits), hash);
}

/*
 * The paper's Setup(M, sigma, k).  This and qht_shape_sized leave the
 * hasher at seed zero, and set no limit on bytes: that is the caller's.
 */
Status qht_shape_paper(Shape *shape, Variant variant, int64_t memory_bits, int64_t fingerprint_bits,
                       int64_t buckets, bool semi_sorted);

/* A small filter that keeps the promise. */
Status qht_shape_sized(Shape *shape, const Promise *promise);

/* The same, for a caller whose storage dictates the length of a row. */
Status qht_shape_sized_with_buckets(Shape *shape, const Promise *promise, uint32_t buckets);

/* Is it within the bounds that the functions above keep to? */
Status qht_shape_check(const Shape *shape);

/* Does a key have the same address and the same fate in both? */
Status qht_shape_compare(const Shape *a, const Shape *b);

/* The bytes of all the rows together, at full size. */
uint64_t qht_shape_body_bytes(const Shape *shape);

} // namespace qht

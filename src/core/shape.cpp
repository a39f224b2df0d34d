/*
 * shape.cpp
 *    The paper's Setup, and the checks that every shape must pass.
 */
#include "core/shape.h"

#include "core/paper_row.h"
#include "core/queue_row.h"
#include "core/sizing.h"

namespace qht
{

namespace
{

Status
check_paper_row(Variant variant, int64_t fingerprint_bits, int64_t buckets, bool semi_sorted)
{
    if (fingerprint_bits < 1 || fingerprint_bits > 64)
        return Status::BadFingerprintBits;
    if (buckets < 1 || buckets > INT32_MAX ||
        static_cast<uint64_t>(buckets) > low_bits(static_cast<unsigned>(fingerprint_bits)))
        return Status::BadBuckets;
    if (semi_sorted &&
        (variant == Variant::Qqhtd || buckets % kGroupCells != 0 || fingerprint_bits < kNibbleBits))
        return Status::BadSemiSorted;
    return Status::Ok;
}

bool
same_size_promised(const Promise &a, const Promise &b)
{
    return a.capacity == b.capacity && a.fpr == b.fpr && a.miss_rate == b.miss_rate;
}

bool
same_rules_promised(const Promise &a, const Promise &b)
{
    return a.within == b.within && a.refresh == b.refresh;
}

Status
check_sized(const Shape &shape)
{
    if (const Status status = check_promise(shape.promise); status != Status::Ok)
        return status;
    if (shape.semi_sorted)
        return Status::BadSemiSorted;
    if (shape.buckets < kMinQueueBuckets || shape.buckets > kMaxQueueBuckets)
        return Status::BadBuckets;
    if (shape.fingerprint_bits < kTagBits || shape.fingerprint_bits > 64 ||
        full_row_fpr(shape.buckets, shape.fingerprint_bits) > shape.promise.fpr)
        return Status::BadFingerprintBits;
    if (static_cast<uint64_t>(shape.promise.capacity) >= uint64_t{shape.rows} * shape.buckets)
        return Status::BadCapacity;
    return Status::Ok;
}

} // namespace

Status
qht_shape_paper(Shape *shape, Variant variant, int64_t memory_bits, int64_t fingerprint_bits,
                int64_t buckets, bool semi_sorted)
{
    if (const Status status = check_paper_row(variant, fingerprint_bits, buckets, semi_sorted);
        status != Status::Ok)
        return status;

    *shape = {};
    shape->variant = variant;
    shape->semi_sorted = semi_sorted;
    shape->fingerprint_bits = static_cast<uint8_t>(fingerprint_bits);
    shape->buckets = static_cast<uint32_t>(buckets);

    const int64_t rows = memory_bits / static_cast<int64_t>(paper_row_bits(*shape));

    if (rows < 1)
        return Status::BadMemory;
    if (static_cast<uint64_t>(rows) > kMaxRows)
        return Status::TooLarge;
    shape->rows = static_cast<uint32_t>(rows);
    return qht_shape_check(shape);
}

Status
qht_shape_check(const Shape *shape)
{
    if (shape->rows == 0 || (!shape->hasher.keyed && load<uint64_t>(shape->hasher.key + 8) != 0))
        return Status::BadHeader;
    if (shape->variant == Variant::Sized)
        return check_sized(*shape);
    if (shape->variant < Variant::Qht || shape->variant > Variant::Qqhtd ||
        !same_size_promised(shape->promise, {}) || !same_rules_promised(shape->promise, {}))
        return Status::BadHeader;
    if (const Status status = check_paper_row(shape->variant, shape->fingerprint_bits,
                                              shape->buckets, shape->semi_sorted);
        status != Status::Ok)
        return status;

    /* Offsets of bits must not overflow. */
    return shape->rows <= INT64_MAX / paper_row_bits(*shape) ? Status::Ok : Status::TooLarge;
}

Status
qht_shape_compare(const Shape *a, const Shape *b)
{
    if (a->variant != b->variant || a->semi_sorted != b->semi_sorted ||
        !same_rules_promised(a->promise, b->promise))
        return Status::OtherRules;
    if (a->rows != b->rows || a->buckets != b->buckets ||
        a->fingerprint_bits != b->fingerprint_bits || !same_size_promised(a->promise, b->promise))
        return Status::OtherSize;
    if (a->hasher.keyed != b->hasher.keyed ||
        memcmp(a->hasher.key, b->hasher.key, kHashKeyBytes) != 0)
        return Status::OtherHash;
    return Status::Ok;
}

uint64_t
qht_shape_body_bytes(const Shape *shape)
{
    if (shape->variant == Variant::Sized)
        return uint64_t{shape->rows} * queue_layout(*shape).row_bytes();
    return bytes_for_bits(shape->rows * paper_row_bits(*shape));
}

} // namespace qht

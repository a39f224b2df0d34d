/*
 * format.cpp
 *    The stored bytes of a filter, as docs/format.md sets them out.
 */
#include "core/format.h"

#include "core/rows.h"
#include "core/small_form.h"

namespace qht
{

namespace
{

/*
 * Offsets in the header.  The hash key comes last, beyond the part of a value
 * that the server quotes in the context of an error.
 */
enum HeaderField : size_t
{
    kVersionAt = 0,
    kVariantAt = 1,
    kFlagsAt = 2,
    kFingerprintBitsAt = 3,
    kBucketsAt = 4,
    kRowsAt = 8,
    kHeldAt = 12,
    kCapacityAt = 16,
    kFprAt = 24,
    kMissRateAt = 32,
    kWithinAt = 40,
    kKeyKindAt = 48,
    kDrawsAt = 56,
    kHashKeyAt = 64,
};

static_assert(kHashKeyAt + kHashKeyBytes == kHeaderBytes);

/* The other bits are reserved, and must be zero. */
enum HeaderFlag : uint8_t
{
    kSmallFlag = 1,
    kRefreshFlag = 2,
    kSemiSortedFlag = 4,
    kKeyedFlag = 8,
    kKnownFlags = 15,
};

void
store_double(uint8_t *bytes, double value)
{
    uint64_t word;

    memcpy(&word, &value, sizeof(word));
    store<uint64_t>(bytes, word);
}

double
load_double(const uint8_t *bytes)
{
    const auto word = load<uint64_t>(bytes);
    double value;

    memcpy(&value, &word, sizeof(value));
    return value;
}

void
store_header(const Filter &filter, uint8_t *bytes)
{
    const Shape &shape = filter.shape;

    bytes[kVersionAt] = kFormatVersion;
    bytes[kVariantAt] = static_cast<uint8_t>(shape.variant);
    bytes[kFlagsAt] = static_cast<uint8_t>(
        (filter.small ? kSmallFlag : 0) | (shape.promise.refresh ? kRefreshFlag : 0) |
        (shape.semi_sorted ? kSemiSortedFlag : 0) | (shape.hasher.keyed ? kKeyedFlag : 0));
    bytes[kFingerprintBitsAt] = shape.fingerprint_bits;
    store<uint32_t>(bytes + kBucketsAt, shape.buckets);
    store<uint32_t>(bytes + kRowsAt, shape.rows);
    store<uint32_t>(bytes + kHeldAt, filter.held);
    store<uint64_t>(bytes + kCapacityAt, static_cast<uint64_t>(shape.promise.capacity));
    store_double(bytes + kFprAt, shape.promise.fpr);
    store_double(bytes + kMissRateAt, shape.promise.miss_rate);
    store<uint64_t>(bytes + kWithinAt, static_cast<uint64_t>(shape.promise.within));
    store<uint64_t>(bytes + kKeyKindAt, filter.key_kind);
    store<uint64_t>(bytes + kDrawsAt, filter.draws);
    memcpy(bytes + kHashKeyAt, shape.hasher.key, kHashKeyBytes);
}

void
load_header(Filter *filter, const uint8_t *bytes)
{
    Shape &shape = filter->shape;
    const uint8_t flags = bytes[kFlagsAt];

    shape.variant = static_cast<Variant>(bytes[kVariantAt]);
    filter->small = (flags & kSmallFlag) != 0;
    shape.promise.refresh = (flags & kRefreshFlag) != 0;
    shape.semi_sorted = (flags & kSemiSortedFlag) != 0;
    shape.hasher.keyed = (flags & kKeyedFlag) != 0;
    shape.fingerprint_bits = bytes[kFingerprintBitsAt];
    shape.buckets = load<uint32_t>(bytes + kBucketsAt);
    shape.rows = load<uint32_t>(bytes + kRowsAt);
    filter->held = load<uint32_t>(bytes + kHeldAt);
    shape.promise.capacity = static_cast<int64_t>(load<uint64_t>(bytes + kCapacityAt));
    shape.promise.fpr = load_double(bytes + kFprAt);
    shape.promise.miss_rate = load_double(bytes + kMissRateAt);
    shape.promise.within = static_cast<int64_t>(load<uint64_t>(bytes + kWithinAt));
    filter->key_kind = load<uint64_t>(bytes + kKeyKindAt);
    filter->draws = load<uint64_t>(bytes + kDrawsAt);
    memcpy(shape.hasher.key, bytes + kHashKeyAt, kHashKeyBytes);
}

bool
is_newer(const uint8_t *bytes, size_t length)
{
    return length > kVersionAt && bytes[kVersionAt] > kFormatVersion;
}

} // namespace

uint64_t
qht_listing_bytes(const Shape *shape, uint32_t count)
{
    return kHeaderBytes + count * small_cell_bytes(*shape) + kSlackBytes;
}

void
qht_listing_store(const Shape *shape, uint64_t key_kind, const Entry *entries, uint32_t count,
                  uint8_t *bytes)
{
    Filter filter;

    qht_filter_init(&filter, shape);
    filter.key_kind = key_kind;
    filter.held = count;
    filter.body = bytes + kHeaderBytes;
    memset(bytes, 0, qht_listing_bytes(shape, count));
    store_header(filter, bytes);

    SmallList list(filter);

    for (uint32_t i = 0; i < count; i++)
        list.write(i, entries[i].address.row,
                   {entries[i].address.fingerprint, static_cast<uint64_t>(entries[i].at)});
}

uint64_t
qht_filter_full_bytes(const Shape *shape)
{
    return kHeaderBytes + qht_shape_body_bytes(shape) + kSlackBytes;
}

uint64_t
qht_filter_stored_bytes(const Filter *filter)
{
    return filter->small ? qht_listing_bytes(&filter->shape, filter->held)
                         : qht_filter_full_bytes(&filter->shape);
}

void
qht_filter_store(const Filter *filter, uint8_t *bytes)
{
    store_header(*filter, bytes);
    bytes += kHeaderBytes;
    if (!filter->small)
    {
        memcpy(bytes, filter->body, qht_shape_body_bytes(&filter->shape) + kSlackBytes);
        return;
    }

    const SmallList list(*filter);
    const size_t cell_bytes = small_cell_bytes(filter->shape);

    for (uint32_t index = 0; index < segment_count(*filter); index++)
    {
        if (const Segment segment = list.segment(index); segment.size != 0)
        {
            memcpy(bytes, list.at(segment.first), segment.size * cell_bytes);
            bytes += segment.size * cell_bytes;
        }
    }
    memset(bytes, 0, kSlackBytes);
}

Status
qht_filter_open(Filter *filter, const uint8_t *bytes, size_t length)
{
    if (is_newer(bytes, length))
        return Status::NewerFormat;
    if (length < kHeaderBytes)
        return Status::BadLength;

    *filter = {};
    load_header(filter, bytes);
    if (bytes[kVersionAt] != kFormatVersion || (bytes[kFlagsAt] & ~kKnownFlags) != 0 ||
        qht_shape_check(&filter->shape) != Status::Ok || (!filter->small && filter->held != 0))
        return Status::BadHeader;
    if (length != qht_filter_stored_bytes(filter))
        return Status::BadLength;

    /* The handle is not writable, so nothing will be written through this. */
    filter->body = const_cast<uint8_t *>(bytes) + kHeaderBytes;
    choose_stream_functions(filter);
    return Status::Ok;
}

void
qht_filter_seal(uint8_t *bytes, size_t length)
{
    store<uint64_t>(bytes + length, qht_checksum(bytes, length));
}

Status
qht_filter_open_sealed(Filter *filter, const uint8_t *bytes, size_t length)
{
    /* A later format may have another checksum. */
    if (is_newer(bytes, length))
        return Status::NewerFormat;
    if (length < kChecksumBytes)
        return Status::BadLength;
    length -= kChecksumBytes;
    if (const Status status = qht_filter_open(filter, bytes, length); status != Status::Ok)
        return status;
    return load<uint64_t>(bytes + length) == qht_checksum(bytes, length) ? Status::Ok
                                                                         : Status::BadChecksum;
}

} // namespace qht

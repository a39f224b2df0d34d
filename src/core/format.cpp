/*
 * format.cpp
 *    The stored bytes of a filter, as docs/format.md sets them out.
 */
#include "core/format.h"

#include "core/rows.h"
#include "core/small_form.h"

#include <algorithm>

namespace qht
{

namespace
{

/*
 * Offsets in the header.  The hash key comes last, beyond the part of a value
 * that the server quotes in the context of an error.
 */
constexpr size_t kVersionAt = 0;
constexpr size_t kFlagsAt = 2;
constexpr size_t kHashKeyAt = 64;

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

/* Calls visit(offset, field) for the other fields, each of which is stored at its own width. */
template <class AnyFilter, class Visit>
void
for_each_number(AnyFilter &filter, Visit visit)
{
    visit(1, filter.shape.variant);
    visit(3, filter.shape.fingerprint_bits);
    visit(4, filter.shape.buckets);
    visit(8, filter.shape.rows);
    visit(12, filter.held);
    visit(16, filter.shape.promise.capacity);
    visit(24, filter.shape.promise.fpr);
    visit(32, filter.shape.promise.miss_rate);
    visit(40, filter.shape.promise.within);
    visit(48, filter.key_kind);
    visit(56, filter.draws);
}

/* Between the machine's byte order and little-endian, either way. */
void
copy_number(void *to, const void *from, size_t width)
{
    if constexpr (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__)
        std::reverse_copy(static_cast<const uint8_t *>(from),
                          static_cast<const uint8_t *>(from) + width, static_cast<uint8_t *>(to));
    else
        memcpy(to, from, width);
}

void
store_header(const Filter &filter, uint8_t *bytes)
{
    const Shape &shape = filter.shape;

    bytes[kVersionAt] = kFormatVersion;
    bytes[kFlagsAt] = static_cast<uint8_t>(
        (filter.small ? kSmallFlag : 0) | (shape.promise.refresh ? kRefreshFlag : 0) |
        (shape.semi_sorted ? kSemiSortedFlag : 0) | (shape.hasher.keyed ? kKeyedFlag : 0));
    for_each_number(filter, [bytes](size_t offset, const auto &field)
                    { copy_number(bytes + offset, &field, sizeof(field)); });
    memcpy(bytes + kHashKeyAt, shape.hasher.key, kHashKeyBytes);
}

void
load_header(Filter *filter, const uint8_t *bytes)
{
    Shape &shape = filter->shape;
    const uint8_t flags = bytes[kFlagsAt];

    filter->small = (flags & kSmallFlag) != 0;
    shape.promise.refresh = (flags & kRefreshFlag) != 0;
    shape.semi_sorted = (flags & kSemiSortedFlag) != 0;
    shape.hasher.keyed = (flags & kKeyedFlag) != 0;
    for_each_number(*filter, [bytes](size_t offset, auto &field)
                    { copy_number(&field, bytes + offset, sizeof(field)); });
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

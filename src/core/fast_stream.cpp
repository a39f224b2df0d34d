/*
 * fast_stream.cpp
 *    Streaming, compiled once for each common kind of filter.
 *
 * A kernel is a function that gives the results of stream_any() for one kind.
 * The handle points at the one that fits, so a key pays for no choice.
 */
#include "core/rows.h"
#include "core/algorithm.h"
#include "core/small_form.h"
#include "core/xxh3.h"

namespace qht
{

namespace
{

using Kernel = Outcome(Filter *filter, Hash hash, int64_t at);

/* XXH3 needs few registers up to the first length, and no loop up to the second. */
constexpr size_t kShortKeyBytes = 16;
constexpr size_t kMediumKeyBytes = 128;

Address
address_in(const Filter &filter, Hash hash)
{
    return address_among(filter.shape.rows, filter.fingerprints, hash);
}

/*
 * With one bucket a row, all the paper's variants just swap the cell.  The
 * narrower the Word, the more seldom it straddles two cache lines.
 */
template <class Word>
Outcome
stream_one_bucket(Filter *filter, Hash hash, int64_t /*at*/)
{
    const auto [row, fingerprint] = address_in(*filter, hash);
    const uint64_t old =
        exchange_bits<Word>(filter->body, uint64_t{row} * filter->shape.fingerprint_bits,
                            filter->fingerprints, fingerprint);

    /* Arithmetic, since a branch on either would often be mispredicted. */
    return static_cast<Outcome>(kEvicted * int{old != 0} - int{old == fingerprint});
}

static_assert(kEvicted - 1 == kDuplicate);

Outcome
stream_packed(Filter *filter, Hash hash, int64_t at)
{
    const Address address = address_in(*filter, hash);
    PackedRow row(filter->body, filter->shape, address.row);

    return PaperRules(*filter).stream(row, address.fingerprint, at);
}

template <class Scan, bool kTimed>
QueueRow<Scan>
queue_row_of(const Filter &filter, uint32_t row)
{
    QueueLayout layout = queue_layout(filter.shape);

    layout.payload_bits = kTimed ? kTimeBits : 0;
    return {filter.body + uint64_t{row} * filter.queue_row_bytes, layout};
}

template <bool kTimed>
QueueRules
queue_rules_of(const Filter &filter)
{
    return {kTimed ? filter.shape.promise.within : 0, filter.shape.promise.refresh};
}

template <class Scan, bool kTimed>
Outcome
stream_queue(Filter *filter, Hash hash, int64_t at)
{
    const Address address = address_in(*filter, hash);
    auto row = queue_row_of<Scan, kTimed>(*filter, address.row);

    return queue_rules_of<kTimed>(*filter).stream(row, address.fingerprint, at);
}

/* Does what a new key needs and no more, so as to save no registers, and leaves the others. */
template <class Scan, bool kTimed, Kernel kOthers>
Outcome
stream_new_into_queue(Filter *filter, Hash hash, int64_t at)
{
    const Address address = address_in(*filter, hash);
    auto row = queue_row_of<Scan, kTimed>(*filter, address.row);

    if (row.may_hold(address.fingerprint))
        return kOthers(filter, hash, at);
    return queue_rules_of<kTimed>(*filter).insert(row, address.fingerprint, at);
}

Outcome
stream_small_queue(Filter *filter, Hash hash, int64_t at)
{
    const Address address = address_in(*filter, hash);

    if (!make_small_room(*filter, address.row))
        return kNeedsRoom;

    SmallRow row(*filter, address.row);

    return QueueRules(*filter).stream(row, address.fingerprint, at);
}

__attribute__((noinline)) Outcome
hash_and_stream(Filter *filter, const void *key, size_t length, int64_t at)
{
    return filter->stream(filter, qht_hash(&filter->shape.hasher, key, length), at);
}

/* A kernel and all that it calls, as one function for any processor. */
template <Kernel kKernel>
struct PortableBuild
{
    __attribute__((flatten, noinline)) static Outcome stream(Filter *filter, Hash hash, int64_t at)
    {
        return kKernel(filter, hash, at);
    }

    static constexpr auto stream_key = hash_and_stream;
};

/* The same with vector instructions, and again with the hash of seed zero built in. */
template <Kernel kKernel>
struct VectorBuild
{
    QHT_VECTOR_CODE __attribute__((flatten, noinline)) static Outcome stream(Filter *filter,
                                                                             Hash hash, int64_t at)
    {
        return kKernel(filter, hash, at);
    }

    QHT_VECTOR_CODE __attribute__((flatten, noinline)) static Outcome
    stream_medium_key(Filter *filter, const void *key, size_t length, int64_t at)
    {
        if (length <= kShortKeyBytes || length > kMediumKeyBytes)
            __builtin_unreachable();
        return kKernel(filter, xxh3(key, length, 0), at);
    }

    /* Integers and times are one word long, and a known length saves the hash its branches. */
    QHT_VECTOR_CODE __attribute__((flatten)) static Outcome
    stream_key(Filter *filter, const void *key, size_t length, int64_t at)
    {
        if (__builtin_expect(length == sizeof(uint64_t), 1))
            return kKernel(filter, xxh3(key, sizeof(uint64_t), 0), at);
        if (length <= kShortKeyBytes)
            return kKernel(filter, xxh3(key, length, 0), at);
        return length <= kMediumKeyBytes ? stream_medium_key(filter, key, length, at)
                                         : hash_and_stream(filter, key, length, at);
    }
};

template <class Build>
void
use(Filter *filter)
{
    const Hasher &hasher = filter->shape.hasher;

    filter->stream = Build::stream;
    if (!hasher.keyed && load<uint64_t>(hasher.key) == 0)
        filter->stream_key = Build::stream_key;
}

template <template <Kernel> class Build, class Scan, bool kTimed>
void
use_queue(Filter *filter)
{
    using Others = Build<stream_queue<Scan, kTimed>>;

    use<Build<stream_new_into_queue<Scan, kTimed, Others::stream>>>(filter);
}

template <template <Kernel> class Build, class Scan>
void
use_best_kernel(Filter *filter)
{
    const Shape &shape = filter->shape;

    if (shape.variant == Variant::Sized)
    {
        if (filter->small)
            use<Build<stream_small_queue>>(filter);
        else if (shape.promise.within != 0)
            use_queue<Build, Scan, true>(filter);
        else
            use_queue<Build, Scan, false>(filter);
    }
    else if (!filter->small && !shape.semi_sorted)
    {
        if (shape.buckets > 1 || shape.fingerprint_bits > 64 - 7)
            use<Build<stream_packed>>(filter);
        else if (shape.fingerprint_bits > 16 - 7)
            use<Build<stream_one_bucket<uint64_t>>>(filter);
        else
            use<Build<stream_one_bucket<uint16_t>>>(filter);
    }
}

} // namespace

void
choose_stream_functions(Filter *filter)
{
    filter->fingerprints = low_bits(filter->shape.fingerprint_bits);
    if (filter->shape.variant == Variant::Sized)
        filter->queue_row_bytes = static_cast<uint32_t>(queue_layout(filter->shape).row_bytes());

    filter->stream = stream_any;
    filter->stream_key = hash_and_stream;
    if (!filter->writable)
        return;
    if (vector_scan_available() && !filter->portable)
        use_best_kernel<VectorBuild, VectorScan>(filter);
    else
        use_best_kernel<PortableBuild, PortableScan>(filter);
}

} // namespace qht

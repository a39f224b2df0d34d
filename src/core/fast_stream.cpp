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

namespace qht
{

namespace
{

using Kernel = Outcome(Filter *filter, Hash hash, int64_t at);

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

/* A kernel and all that it calls, as one function for any processor. */
template <Kernel kKernel>
struct PortableBuild
{
    __attribute__((flatten, noinline)) static Outcome stream(Filter *filter, Hash hash, int64_t at)
    {
        return kKernel(filter, hash, at);
    }
};

/* The same with vector instructions. */
template <Kernel kKernel>
struct VectorBuild
{
    QHT_VECTOR_CODE __attribute__((flatten, noinline)) static Outcome stream(Filter *filter,
                                                                             Hash hash, int64_t at)
    {
        return kKernel(filter, hash, at);
    }
};

template <template <Kernel> class Build, class Scan, bool kTimed>
void
use_queue(Filter *filter)
{
    using Others = Build<stream_queue<Scan, kTimed>>;

    filter->stream = Build<stream_new_into_queue<Scan, kTimed, Others::stream>>::stream;
}

template <template <Kernel> class Build, class Scan>
void
use_best_kernel(Filter *filter)
{
    const Shape &shape = filter->shape;

    if (shape.variant == Variant::Sized)
    {
        if (filter->small)
            filter->stream = Build<stream_small_queue>::stream;
        else if (shape.promise.within != 0)
            use_queue<Build, Scan, true>(filter);
        else
            use_queue<Build, Scan, false>(filter);
    }
    else if (!filter->small && !shape.semi_sorted)
    {
        if (shape.buckets > 1 || shape.fingerprint_bits > 64 - 7)
            filter->stream = Build<stream_packed>::stream;
        else if (shape.fingerprint_bits > 16 - 7)
            filter->stream = Build<stream_one_bucket<uint64_t>>::stream;
        else
            filter->stream = Build<stream_one_bucket<uint16_t>>::stream;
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
    if (!filter->writable)
        return;
    if (vector_scan_available() && !filter->portable)
        use_best_kernel<VectorBuild, VectorScan>(filter);
    else
        use_best_kernel<PortableBuild, PortableScan>(filter);
}

} // namespace qht

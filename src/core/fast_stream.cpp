/*
 * fast_stream.cpp
 *    Streaming, compiled once for each common kind of filter.
 *
 * A kernel is a function that gives the results of stream_any() for one kind.
 * The handle points at the one that fits, so a key pays for no choice.  That
 * makes a new key two to three times as fast.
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

/* With one bucket a row, all the paper's variants just swap the cell. */
Outcome
stream_one_bucket(Filter *filter, Hash hash, int64_t /*at*/)
{
    const auto [row, fingerprint] = address_in(*filter, hash);
    const uint64_t old = exchange_bits(filter->body, uint64_t{row} * filter->shape.fingerprint_bits,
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
Outcome
stream_queue(Filter *filter, Hash hash, int64_t at)
{
    const Promise &promise = filter->shape.promise;
    const Address address = address_in(*filter, hash);
    QueueLayout layout = queue_layout(filter->shape);

    /* It has this value already, but now the compiler knows it. */
    layout.payload_bits = kTimed ? kTimeBits : 0;

    QueueRow<Scan> row(filter->body + uint64_t{address.row} * filter->queue_row_bytes, layout);

    return QueueRules(kTimed ? promise.within : 0, promise.refresh)
        .stream(row, address.fingerprint, at);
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
            filter->stream = Build<stream_queue<Scan, true>>::stream;
        else
            filter->stream = Build<stream_queue<Scan, false>>::stream;
    }
    else if (!filter->small && !shape.semi_sorted)
    {
        if (shape.buckets > 1 || shape.fingerprint_bits > 64 - 7)
            filter->stream = Build<stream_packed>::stream;
        else
            filter->stream = Build<stream_one_bucket>::stream;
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

#include "harness/local_filter.h"

#include <stdexcept>

namespace qht::bench
{
namespace
{

void
require_ok(Status status)
{
    if (status != Status::Ok)
        throw std::invalid_argument("the core refused a filter's parameters");
}

} // namespace

Shape
paper_shape(Variant variant, uint64_t memory_bits, unsigned fingerprint_bits, unsigned buckets)
{
    Shape shape{};
    require_ok(qht_shape_paper(&shape, variant, static_cast<int64_t>(memory_bits), fingerprint_bits,
                               buckets, false));
    return shape;
}

Shape
sized_shape(uint64_t capacity, double fpr, bool refresh)
{
    const Promise promise = {static_cast<int64_t>(capacity), kDefaultMissRate, fpr, 0, refresh};
    Shape shape{};
    require_ok(qht_shape_sized(&shape, &promise));
    return shape;
}

Shape
sized_shape_in(uint64_t memory_bits, double fpr)
{
    uint64_t capacity = 1;
    for (uint64_t step = memory_bits / 2; step > 0; step /= 2)
    {
        while (bits_of(sized_shape(capacity + step, fpr)) <= memory_bits)
            capacity += step;
    }
    return sized_shape(capacity, fpr);
}

void
LocalFilter::stream_batch(const Hash *hashes, size_t count, Outcome *outcomes)
{
    for (size_t done = 0; done < count;)
    {
        const size_t taken = qht_filter_stream_batch(&filter_, hashes + done, count - done, nullptr,
                                                     outcomes + done);
        if (taken == 0)
            grow();
        done += taken;
    }
}

void
LocalFilter::grow()
{
    std::vector<uint8_t> larger(qht_filter_room_needed(&filter_));
    qht_filter_move(&filter_, larger.data());
    memory_.swap(larger);
}

} // namespace qht::bench

/*
 * One of the core's filters with the memory for it, in the form that the rivals have.
 */
#pragma once

#include "core/filter.h"

#include <array>
#include <vector>

namespace qht::bench
{

/* The paper's three. */
constexpr std::array<Variant, 3> kVariants = {Variant::Qht, Variant::Qhtd, Variant::Qqhtd};

/* qht_new's default. */
constexpr double kDefaultMissRate = 1e-6;

/* These throw std::invalid_argument if the core refuses the parameters. */
Shape paper_shape(Variant variant, uint64_t memory_bits, unsigned fingerprint_bits,
                  unsigned buckets);
Shape sized_shape(uint64_t capacity, double fpr, bool refresh = true);

/* The sized filter of the largest capacity that fits. */
Shape sized_shape_in(uint64_t memory_bits, double fpr);

inline uint64_t
bits_of(const Shape &shape)
{
    return qht_shape_body_bytes(&shape) * 8;
}

class LocalFilter
{
public:
    explicit LocalFilter(const Shape &shape) { qht_filter_init(&filter_, &shape); }
    LocalFilter(LocalFilter &&) = default;

    [[nodiscard]] const Shape &shape() const { return filter_.shape; }

    bool stream(const Hash &hash)
    {
        Outcome outcome = qht_filter_stream(&filter_, hash, 0);
        if (__builtin_expect(outcome == kNeedsRoom, 0))
        {
            grow();
            outcome = qht_filter_stream(&filter_, hash, 0);
        }
        return (outcome & kDuplicate) != 0;
    }

    void stream_batch(const Hash *hashes, size_t count, Outcome *outcomes);

private:
    void grow();

    Filter filter_{};
    std::vector<uint8_t> memory_;
};

} // namespace qht::bench

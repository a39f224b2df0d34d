/*
 * What the rival filters share: probe positions, random numbers and packed cells.
 *
 * A rival takes the same 128-bit hash of a key as our own filters do, takes its settings at run
 * time as they do, and uses every cell that fits in its memory budget.
 */
#pragma once

#include "core/bits.h"
#include "core/hash.h"

#include <cstdint>
#include <vector>

namespace qht::bench
{

constexpr double kLn2 = 0.6931471805599453;

/* An odd multiplier whose successive powers show no lattice structure worth the name. */
constexpr uint64_t kProbeMultiplier = 0xd1342543de82ef95;

/*
 * The positions that a key probes.  Double hashing would save a multiplication, but in a small
 * array it gives two keys all the same positions too often for an FPR of 1e-6.
 */
class Probes
{
public:
    Probes(const Hash &hash, uint64_t range) : word_(hash.low), range_(range) {}

    uint64_t next()
    {
        const uint64_t position = scale(word_, range_);
        word_ *= kProbeMultiplier;
        return position;
    }

private:
    uint64_t word_;
    uint64_t range_;
};

/* A linear congruential generator, of which only the good high bits are used. */
class Random
{
public:
    explicit Random(uint64_t seed = 0) : state_(seed) {}

    uint64_t below(uint64_t range)
    {
        state_ = state_ * kProbeMultiplier + 1;
        return scale(state_, range);
    }

private:
    uint64_t state_;
};

/* Cells of up to 56 bits with nothing between them, all zero at first. */
class PackedCells
{
public:
    PackedCells(uint64_t count, unsigned width)
        : count_(count), width_(width), mask_(low_bits(width)),
          bytes_(count * width / 8 + sizeof(uint64_t))
    {
    }

    [[nodiscard]] uint64_t size() const { return count_; }
    [[nodiscard]] uint64_t bits() const { return count_ * width_; }

    [[nodiscard]] uint64_t get(uint64_t index) const
    {
        const uint64_t bit = index * width_;
        return (load<uint64_t>(&bytes_[bit / 8]) >> (bit % 8)) & mask_;
    }

    /* Stores a value and returns the one that it replaces. */
    uint64_t exchange(uint64_t index, uint64_t value)
    {
        const uint64_t bit = index * width_;
        uint8_t *place = &bytes_[bit / 8];
        const uint64_t word = load<uint64_t>(place);
        const uint64_t old = (word >> (bit % 8)) & mask_;
        store<uint64_t>(place, word ^ ((old ^ value) << (bit % 8)));
        return old;
    }

    /* Replaces every value by change(value).  Stores whole words, which no later load overlaps. */
    template <typename Change>
    void transform(Change change)
    {
        uint8_t *place = bytes_.data();
        uint64_t word = 0;
        unsigned filled = 0;

        for (uint64_t index = 0; index < count_; index++)
        {
            const uint64_t value = change(get(index));
            word |= value << filled;
            filled += width_;
            if (filled >= 64)
            {
                store<uint64_t>(place, word);
                place += sizeof word;
                filled -= 64;
                word = value >> (width_ - filled);
            }
        }
        store<uint64_t>(place, word);
    }

private:
    uint64_t count_;
    unsigned width_;
    uint64_t mask_;
    std::vector<uint8_t> bytes_;
};

} // namespace qht::bench

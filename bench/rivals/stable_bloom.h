/*
 * The Stable Bloom Filter of Deng and Rafiei (SIGMOD 2006).
 *
 * A key is a duplicate if all of its cells are non-zero.  Each insert decrements a run of cells
 * from a random start, here a word at a time, and then sets the key's cells to their maximum.
 */
#pragma once

#include "rivals/common.h"

#include <algorithm>
#include <cmath>

namespace qht::bench
{

class StableBloom
{
public:
    /* Needs a cell_bits of 1, 2, 4 or 8. */
    StableBloom(uint64_t memory_bits, unsigned cell_bits, unsigned hashes, uint64_t decrements)
        : cell_bits_(cell_bits), hashes_(hashes), cells_(memory_bits / cell_bits),
          run_bits_(std::min(decrements, cells_) * cell_bits), max_(low_bits(cell_bits)),
          top_bits_((~uint64_t{0} / max_) << (cell_bits - 1)), words_(memory_bits / 64 + 1)
    {
    }

    /* The FPR at the stable point, for a filter of many cells. */
    static double stable_fpr(unsigned cell_bits, unsigned hashes, uint64_t decrements)
    {
        const double decays_first = 1 / (1 + hashes / static_cast<double>(decrements));
        return std::pow(1 - std::pow(decays_first, (1U << cell_bits) - 1), hashes);
    }

    /* The fewest decrements that keep the stable point at or under an FPR. */
    static uint64_t decrements_for(double fpr, unsigned cell_bits, unsigned hashes)
    {
        const double zeros = 1 - std::pow(fpr, 1.0 / hashes);
        const double decays_first = std::pow(zeros, 1.0 / ((1U << cell_bits) - 1));
        return static_cast<uint64_t>(std::ceil(hashes / (1 / decays_first - 1)));
    }

    [[nodiscard]] uint64_t bits() const { return cells_ * cell_bits_; }

    bool stream(const Hash &hash)
    {
        unsigned zeros = 0;
        Probes reads(hash, cells_);
        for (unsigned i = 0; i < hashes_; i++)
        {
            const uint64_t bit = reads.next() * cell_bits_;
            zeros += static_cast<unsigned>(((words_[bit / 64] >> (bit % 64)) & max_) == 0);
        }

        const uint64_t start = random_.below(cells_) * cell_bits_;
        const uint64_t end = start + run_bits_;
        decrement(start, std::min(end, bits()));
        if (end > bits())
            decrement(0, end - bits());

        Probes writes(hash, cells_);
        for (unsigned i = 0; i < hashes_; i++)
        {
            const uint64_t bit = writes.next() * cell_bits_;
            words_[bit / 64] |= max_ << (bit % 64);
        }
        return zeros == 0;
    }

private:
    /* Takes one from each non-zero cell between two bit positions. */
    void decrement(uint64_t start, uint64_t end)
    {
        uint64_t chosen = ~uint64_t{0} << (start % 64);
        for (uint64_t word = start / 64; word < end / 64; word++)
        {
            words_[word] -= non_zero_cells(words_[word]) & chosen;
            chosen = ~uint64_t{0};
        }
        chosen &= ~(~uint64_t{0} << (end % 64));
        words_[end / 64] -= non_zero_cells(words_[end / 64]) & chosen;
    }

    /* The lowest bit of each cell that is not zero. */
    [[nodiscard]] uint64_t non_zero_cells(uint64_t word) const
    {
        return ((((word & ~top_bits_) + ~top_bits_) | word) & top_bits_) >> (cell_bits_ - 1);
    }

    unsigned cell_bits_;
    unsigned hashes_;
    uint64_t cells_;
    uint64_t run_bits_;
    uint64_t max_;
    uint64_t top_bits_;
    std::vector<uint64_t> words_;
    Random random_;
};

} // namespace qht::bench

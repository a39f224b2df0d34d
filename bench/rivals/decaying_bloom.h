/*
 * The block Decaying Bloom Filter of Shen and Zhang, b_DBF (JCST 2008).
 *
 * The stream is cut into blocks.  A key sets its counters to the number of blocks that cover the
 * window, every counter loses one at the end of a block, and a key is a duplicate if none of its
 * counters is zero.  So no duplicate is missed inside the window.
 *
 * Decrementing them all is slow, so a counter holds its block's number instead, which gives the
 * same answers.  The window takes at most half of the numbers, and a sweep clears the expired
 * ones before they come round again.
 */
#pragma once

#include "rivals/common.h"

#include <cmath>

namespace qht::bench
{

class DecayingBloom
{
public:
    /* Needs 2 <= counter_bits <= 56. */
    DecayingBloom(uint64_t memory_bits, uint64_t window, unsigned counter_bits, unsigned hashes)
        : counters_(memory_bits / counter_bits, counter_bits), hashes_(hashes),
          stamps_(low_bits(counter_bits)), block_keys_(divide_up(window, stamps_ / 2)),
          live_blocks_(divide_up(window, block_keys_) + 1), keys_left_(block_keys_)
    {
    }

    /* The counter width and the number of hashes that the QHT paper's benchmark chose. */
    static unsigned paper_width(uint64_t memory_bits, uint64_t window)
    {
        const double bits_per_key = static_cast<double>(memory_bits) / static_cast<double>(window);
        return static_cast<unsigned>(std::ceil(std::sqrt(bits_per_key * kLn2)));
    }

    [[nodiscard]] uint64_t bits() const { return counters_.bits(); }
    [[nodiscard]] uint64_t block_keys() const { return block_keys_; }
    [[nodiscard]] uint64_t live_blocks() const { return live_blocks_; }

    bool stream(const Hash &hash)
    {
        unsigned zeros = 0;
        Probes probes(hash, counters_.size());
        for (unsigned i = 0; i < hashes_; i++)
            zeros += static_cast<unsigned>(!is_live(counters_.exchange(probes.next(), now_)));

        if (--keys_left_ == 0)
            start_block();
        return zeros == 0;
    }

private:
    static uint64_t divide_up(uint64_t a, uint64_t b) { return (a + b - 1) / b; }

    /* Stamps run from 1 to stamps_, and 0 is a cleared counter.  Has no branch to mispredict. */
    [[nodiscard]] bool is_live(uint64_t stamp) const
    {
        const uint64_t age = now_ - stamp + (stamps_ & -static_cast<uint64_t>(now_ < stamp));
        return (age | -static_cast<uint64_t>(stamp == 0)) < live_blocks_;
    }

    void start_block()
    {
        keys_left_ = block_keys_;
        now_ = now_ == stamps_ ? 1 : now_ + 1;
        if (++blocks_unswept_ < stamps_ - live_blocks_)
            return;

        blocks_unswept_ = 0;
        counters_.transform([this](uint64_t stamp)
                            { return stamp & -static_cast<uint64_t>(is_live(stamp)); });
    }

    PackedCells counters_;
    unsigned hashes_;
    uint64_t stamps_;
    uint64_t block_keys_;
    uint64_t live_blocks_;
    uint64_t keys_left_;
    uint64_t now_ = 1;
    uint64_t blocks_unswept_ = 0;
};

} // namespace qht::bench

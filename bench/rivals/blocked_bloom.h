/*
 * Two generations of split-block Bloom filters, the fastest way that we know to keep qht_new's
 * promise.  A key sets one bit in each of the eight words of a 32-byte block.  When the newer
 * generation has taken `capacity` keys, the older is emptied and takes its place.
 */
#pragma once

#include "core/tag_scan.h"
#include "rivals/common.h"

#include <cmath>

namespace qht::bench
{

class BlockedBloomPair
{
public:
    BlockedBloomPair(uint64_t capacity, double fpr) : capacity_(capacity)
    {
        uint64_t blocks = 1 + capacity / 64;
        while (2 * fpr_at(static_cast<double>(capacity) / static_cast<double>(blocks)) > fpr)
            blocks += 1 + blocks / 200;
        lines_.resize(blocks);
    }

    [[nodiscard]] uint64_t bits() const { return lines_.size() * sizeof(Line) * 8; }

    /* kVector needs vector_scan_available(). */
    template <bool kVector = false>
    bool stream(const Hash &hash)
    {
        constexpr Block kMultipliers = {0x9e3779b1, 0x85ebca77, 0xc2b2ae3d, 0x27d4eb2f,
                                        0x165667b1, 0xd1342543, 0xbf58476d, 0x94d049bb};
        constexpr Block kOnes = {1, 1, 1, 1, 1, 1, 1, 1};
        const Block mask = kOnes << ((kMultipliers * static_cast<uint32_t>(hash.low)) >> 27);
        Block *blocks = lines_[scale(hash.high, lines_.size())].generations;
        const unsigned newer = newer_;
        const bool in_newer = covers<kVector>(blocks[newer], mask);
        const bool in_older = covers<kVector>(blocks[1 - newer], mask);

        blocks[newer] |= mask;
        taken_ += in_newer ? 0 : 1;
        if (taken_ == capacity_)
            turn_over();
        return int{in_newer} + int{in_older} != 0;
    }

private:
    using Block = uint32_t __attribute__((vector_size(32)));
    using Words = uint64_t __attribute__((vector_size(32)));

    /* A key's two blocks share a cache line. */
    struct alignas(64) Line
    {
        Block generations[2];
    };

#if defined(__x86_64__)
    QHT_VECTOR_CODE static bool covers_with_avx(const Block &block, const Block &mask)
    {
        return _mm256_testc_si256(reinterpret_cast<__m256i>(block),
                                  reinterpret_cast<__m256i>(mask)) != 0;
    }
#endif

    template <bool kVector>
    static bool covers(const Block &block, const Block &mask)
    {
#if defined(__x86_64__)
        if (kVector)
            return covers_with_avx(block, mask);
#endif
        const auto missing = reinterpret_cast<Words>(mask & ~block);
        return (missing[0] | missing[1] | missing[2] | missing[3]) == 0;
    }

    /* Of one full generation.  The number of keys in a block is Poisson. */
    static double fpr_at(double load)
    {
        double fpr = 0;
        double chance = std::exp(-load);
        for (int keys = 1; keys < 400; keys++)
        {
            chance *= load / keys;
            fpr += chance * std::pow(1 - std::pow(31.0 / 32, keys), 8);
        }
        return fpr;
    }

    void turn_over()
    {
        newer_ = 1 - newer_;
        taken_ = 0;
        for (Line &line : lines_)
            line.generations[newer_] = Block{};
    }

    std::vector<Line> lines_;
    uint64_t capacity_;
    uint64_t taken_ = 0;
    unsigned newer_ = 0;
};

} // namespace qht::bench

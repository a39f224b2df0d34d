/*
 * Each rival against its own theory.  All streams are seeded, so a result never varies.
 */
#include "harness/stream.h"
#include "rivals/a2.h"
#include "rivals/apbf.h"
#include "rivals/blocked_bloom.h"
#include "rivals/cuckoo.h"
#include "rivals/decaying_bloom.h"
#include "rivals/sqf.h"
#include "rivals/stable_bloom.h"

#include <gtest/gtest.h>

#include <utility>

namespace qht::bench
{
namespace
{

/* The share of new keys called duplicates, once the filter has settled. */
template <typename Filter>
double
settled_fpr(Filter filter, uint64_t warm_up = 200'000, uint64_t trials = 400'000)
{
    uint64_t false_positives = 0;
    for (uint64_t key = 0; key < warm_up + trials; key++)
        false_positives += filter.stream(hash_of_number(key)) && key >= warm_up;
    return static_cast<double>(false_positives) / static_cast<double>(trials);
}

/* The share of duplicates missed, among those whose age is between the two limits. */
template <typename Filter>
double
miss_rate(Filter filter, uint64_t youngest, uint64_t oldest)
{
    const Stream stream = Stream::uniform(400'000, 4 * oldest, 1);
    const std::vector<uint32_t> ages = stream.ages();
    double duplicates = 0;
    double missed = 0;

    for (uint64_t i = 0; i < stream.length(); i++)
    {
        const bool found = filter.stream(stream.hash_of(stream.key_at(i)));
        if (ages[i] >= youngest && ages[i] <= oldest)
        {
            duplicates++;
            missed += found ? 0 : 1;
        }
    }
    return missed / duplicates;
}

TEST(Rivals, UseTheirWholeBudget)
{
    for (const uint64_t budget : {10'000, 100'000, 1'000'000, 8'000'000})
    {
        for (const uint64_t used :
             {Sqf(budget, 2, 1, 1).bits(), Cuckoo(budget, 3, 50).bits(),
              StableBloom(budget, 2, 2, 38).bits(), A2(budget, 2).bits(),
              DecayingBloom(budget, 6000, 11, 11).bits(), Apbf(budget, {4, 3}).bits()})
        {
            EXPECT_LE(used, budget);
            EXPECT_GT(used, budget - 11);
        }
    }
}

TEST(BlockedBloomPair, KeepsItsPromiseWithLittleToSpare)
{
    const double fpr = settled_fpr(BlockedBloomPair(20'000, 1e-3));

    /* The promise is for two full generations, and on average the newer is far from full. */
    EXPECT_LT(fpr, 1e-3);
    EXPECT_GT(fpr, 0.4e-3);
    EXPECT_EQ(miss_rate(BlockedBloomPair(20'000, 1e-3), 1, 20'000), 0);
}

TEST(PackedCells, KeepNeighboursApartAtEveryWidth)
{
    for (unsigned width = 1; width <= 56; width++)
    {
        PackedCells cells(37, width);
        std::vector<uint64_t> model(cells.size());
        Random random(width);
        for (int step = 0; step < 1000; step++)
        {
            const uint64_t index = random.below(cells.size());
            const uint64_t value = random.below(uint64_t{1} << width);
            ASSERT_EQ(cells.get(index), model[index]);
            ASSERT_EQ(cells.exchange(index, value), std::exchange(model[index], value));
        }
    }
}

TEST(Sqf, SaturatesAtBucketsOverSignatures)
{
    EXPECT_EQ(Sqf::cell_bits(2, 1), 3U);
    for (const unsigned buckets : {1, 2, 3, 4})
        EXPECT_NEAR(settled_fpr(Sqf(10'000, 2, 1, buckets)), buckets / 4.0, 0.004);
}

TEST(Sqf, UnevenSignaturesCollideAsTheirWeightsSay)
{
    /* With r = 6 and r' = 2, the four other bits have the same weight C(8, 4) times in 4^4. */
    EXPECT_NEAR(settled_fpr(Sqf(10'000, 6, 2, 1)), 70.0 / 256 / 4, 0.002);
}

TEST(Cuckoo, SaturatesAtTwoCellsOfFingerprints)
{
    EXPECT_NEAR(settled_fpr(Cuckoo(60'000, 6, 10)), 2.0 / 63, 0.002);
}

TEST(Cuckoo, ForgetsNothingBelowItsLoadLimit)
{
    /* One cell a bucket holds a load of one half. */
    const uint64_t cells = 50'000;
    Cuckoo filter(cells * 16, 16, 50);

    for (uint64_t key = 0; key < cells * 2 / 5; key++)
        filter.stream(hash_of_number(key));
    for (uint64_t key = 0; key < cells * 2 / 5; key += 50)
        EXPECT_TRUE(Cuckoo(filter).stream(hash_of_number(key))) << key;
}

TEST(StableBloom, SettlesAtItsStablePoint)
{
    EXPECT_NEAR(StableBloom::stable_fpr(2, 2, 38), 0.02, 0.001);
    for (const unsigned cell_bits : {1, 2, 4})
    {
        const uint64_t decrements = StableBloom::decrements_for(0.05, cell_bits, 3);
        const double expected = StableBloom::stable_fpr(cell_bits, 3, decrements);

        EXPECT_LE(expected, 0.05);
        EXPECT_GT(StableBloom::stable_fpr(cell_bits, 3, decrements - 1), 0.05);
        EXPECT_NEAR(settled_fpr(StableBloom(100'004, cell_bits, 3, decrements)), expected, 0.002);
    }
}

TEST(StableBloom, AnswersAsPlainCountersDo)
{
    for (const unsigned cell_bits : {1, 2, 4, 8})
    {
        const uint64_t decrements = 12 << cell_bits;
        std::vector<unsigned> counters(5003);
        StableBloom filter(counters.size() * cell_bits, cell_bits, 2, decrements);
        Random random;

        for (uint64_t key = 0; key < 5000; key++)
        {
            const Hash hash = hash_of_number(key % 700);
            Probes probes(hash, counters.size());
            unsigned &first = counters[probes.next()];
            unsigned &second = counters[probes.next()];
            ASSERT_EQ(filter.stream(hash), first > 0 && second > 0);

            const uint64_t start = random.below(counters.size());
            for (uint64_t i = start; i < start + decrements; i++)
                counters[i % counters.size()] -= counters[i % counters.size()] > 0;
            first = second = (1U << cell_bits) - 1;
        }
    }
}

TEST(A2, HasTheFprOfOneFullHalfAndOneFilling)
{
    /* Only keys that miss the active half count, so its fill x at a swap has x + x^2/2 = ln 2. */
    const double fill = std::sqrt(1 + 2 * kLn2) - 1;
    const double filling = 1 + kLn2 / std::log1p(-fill);

    EXPECT_NEAR(settled_fpr(A2(100'000, 2)), 1 - (1 - fill * fill) * (1 - filling), 0.005);
}

TEST(A2, KeepsItsWindowAndItsFpr)
{
    const A2 filter(static_cast<uint64_t>(A2::bits_per_key(0.01) * 2000), A2::hashes_for(0.01),
                    2000);

    EXPECT_EQ(miss_rate(filter, 1, 2000), 0);
    EXPECT_GT(miss_rate(filter, 6000, 8000), 0.9);
    EXPECT_NEAR(settled_fpr(filter), 0.006, 0.001);
}

TEST(DecayingBloom, AnswersAsDecrementedCountersDo)
{
    for (const unsigned counter_bits : {2, 3, 6, 9, 31})
    {
        std::vector<uint64_t> counters(499);
        DecayingBloom filter(counters.size() * counter_bits, 100, counter_bits, 2);
        ASSERT_LT(filter.live_blocks(), uint64_t{1} << counter_bits);

        for (uint64_t key = 1; key < 20'000; key++)
        {
            const Hash hash = hash_of_number(key);
            Probes probes(hash, counters.size());
            uint64_t &first = counters[probes.next()];
            uint64_t &second = counters[probes.next()];
            ASSERT_EQ(filter.stream(hash), first > 0 && second > 0) << counter_bits << " " << key;

            first = second = filter.live_blocks();
            if (key % filter.block_keys() == 0)
                for (uint64_t &counter : counters)
                    counter -= counter > 0;
        }
    }
}

TEST(DecayingBloom, IsABloomFilterOfItsWindow)
{
    const DecayingBloom filter(400'000, 6000, 8, 4);

    EXPECT_EQ(miss_rate(filter, 1, 6000), 0);
    EXPECT_GT(miss_rate(filter, 6100, 9000), 0.95);
    EXPECT_NEAR(settled_fpr(filter), std::pow(-std::expm1(-4.0 * 6000 / 50'000), 4), 0.001);
}

TEST(Apbf, FprOfASmallShapeIsTheSumOverItsRuns)
{
    /* Three slices, of which the middle one and either neighbour must hit. */
    const double newest = 1 - std::sqrt(0.5);
    EXPECT_NEAR(apbf_fpr({2, 1}), 0.5 * (1 - (1 - newest) * 0.5), 1e-12);
}

TEST(Apbf, HasTheFprThatItsRunsPredict)
{
    for (const ApbfShape shape : {ApbfShape{4, 3}, {7, 20}, {11, 46}, {14, 40}})
    {
        double expected = 0;
        for (int step = 0; step < 20; step++)
            expected += apbf_fpr(shape, (step + 0.5) / 20) / 20;
        EXPECT_NEAR(settled_fpr(Apbf(300'000, shape)), expected, 4 * std::sqrt(expected / 400'000));
    }
}

TEST(Apbf, KeepsItsWindowAndForgetsAfterItsSlack)
{
    const ApbfShape shape{11, 46};
    const Apbf filter(Apbf::memory_for(4600, shape), shape);

    EXPECT_EQ(filter.window(), 4600U);
    EXPECT_NEAR(static_cast<double>(filter.bits()) / 4600, 19.7, 0.05);
    EXPECT_EQ(miss_rate(filter, 1, 4600), 0);
    EXPECT_GT(miss_rate(filter, 5700, 9000), 0.95);
}

TEST(Apbf, ChoosesTheLeanestShapeThatKeepsAnFpr)
{
    for (const double fpr : {0.2, 1e-3, 1e-6})
    {
        const ApbfShape chosen = apbf_shape_for(fpr, kApbfUsualL);
        EXPECT_LE(apbf_fpr(chosen), fpr);
        for (ApbfShape other{1, 1}; other.k < 32; other.k++)
        {
            for (other.l = 1; other.l <= kApbfUsualL && apbf_fpr(other) <= fpr; other.l++)
                EXPECT_GE(apbf_bits_per_key(other), apbf_bits_per_key(chosen));
        }
    }
}

} // namespace
} // namespace qht::bench

/*
 * The core's error model against simulation, in every regime, and on extreme arguments.
 */
#include "core/analysis.h"
#include "harness/contest.h"
#include "harness/local_filter.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <cmath>

namespace qht::bench
{
namespace
{

Score
simulate(const Shape &shape, uint64_t keys, uint64_t universe)
{
    Score total;
    for (uint64_t seed = 1; seed * keys <= 150'000; seed++)
        total += run_contest(Stream::uniform(keys, universe, seed), {{"", LocalFilter(shape)}})[0];
    return total;
}

/* Allows half a point for the model, and four standard errors for the simulation. */
void
expect_model_holds(const Shape &shape, uint64_t keys, uint64_t universe)
{
    const ErrorRates expected = qht_expected_errors_of(&shape, keys, static_cast<double>(universe));
    const Score score = simulate(shape, keys, universe);
    const auto allowance = [&](double rate, uint64_t trials)
    {
        /* Repeats of one key share their fate, so they are no further trials. */
        const auto independent = static_cast<double>(std::min(trials, score.new_keys));
        return std::min(0.005, rate / 10) + 4 * std::sqrt(rate * (1 - rate) / independent) +
               4 / independent;
    };

    SCOPED_TRACE(testing::Message()
                 << "variant " << static_cast<int>(shape.variant) << ", " << shape.rows
                 << " rows of " << shape.buckets << " by " << int{shape.fingerprint_bits}
                 << " bits, " << keys << " keys from " << universe);
    EXPECT_NEAR(score.fpr(), expected.fpr, allowance(expected.fpr, score.new_keys));
    EXPECT_NEAR(score.fnr(), expected.fnr, allowance(expected.fnr, score.duplicates));
}

/* From a filter that barely fills to one that is saturated, and from few keys to many. */
void
expect_model_holds_throughout(const Shape &shape)
{
    const uint64_t cells = uint64_t{shape.rows} * shape.buckets;

    for (const uint64_t universe : {cells * 3 / 4, cells * 2, cells * 16})
    {
        for (const uint64_t keys : {cells, cells * 4, cells * 20})
            expect_model_holds(shape, keys, universe);
    }
}

TEST(Analysis, AgreesWithSimulationOfThePapersVariants)
{
    const std::array<std::pair<unsigned, unsigned>, 7> settings = {
        {{1, 1}, {1, 3}, {2, 2}, {3, 2}, {4, 4}, {16, 6}, {4, 20}}};

    for (const Variant variant : kVariants)
    {
        for (const auto &[buckets, bits] : settings)
        {
            if (buckets > 1 || variant == Variant::Qht)
                expect_model_holds_throughout(paper_shape(variant, 2048 * bits, bits, buckets));
        }
    }
}

TEST(Analysis, AgreesWithSimulationOfSizedFilters)
{
    for (const bool refresh : {true, false})
    {
        expect_model_holds_throughout(sized_shape(3000, 0.1, refresh));
        expect_model_holds_throughout(sized_shape(100, 1e-6, refresh));
    }
}

TEST(Analysis, HasThePapersLimits)
{
    const double qhtd_fpr = 1 - std::pow(14.0 / 15, 4);

    for (const Variant variant : kVariants)
    {
        const Shape shape = paper_shape(variant, 65'536, 4, 4);
        const ErrorRates rates = qht_expected_errors_of(&shape, INT64_MAX, INFINITY);
        const double fpr = variant == Variant::Qht ? 4.0 / 15 : qhtd_fpr;

        EXPECT_NEAR(qht_saturated_fpr(&shape), fpr, 1e-12);
        EXPECT_NEAR(rates.fpr, fpr, 1e-6);
        EXPECT_NEAR(rates.fnr, 1 - fpr, 1e-6);
    }
}

TEST(Analysis, KeepsItsPrecisionAtTinyRates)
{
    /* On average a key finds ten others in its row, each with one of 2^64 fingerprints. */
    for (const Variant variant : kVariants)
    {
        const Shape shape = paper_shape(variant, uint64_t{64} * 100 * 1'000'000, 64, 100);
        const ErrorRates rates = qht_expected_errors_of(&shape, 20'000'000, INFINITY);

        EXPECT_NEAR(rates.fpr / std::ldexp(10, -64), 1, 1e-3);
        EXPECT_LT(rates.fnr, 1e-30);
    }
}

TEST(Analysis, GivesRatesForAnyArguments)
{
    const std::array<std::pair<unsigned, unsigned>, 6> settings = {
        {{1, 1}, {2, 2}, {3, 2}, {2, 64}, {INT32_MAX, 31}, {INT32_MAX, 64}}};

    for (const Variant variant : {Variant::Qht, Variant::Qqhtd})
        for (const auto &[buckets, bits] : settings)
            for (const uint64_t rows : {1, 1'000'000})
                for (const uint64_t keys : std::array<uint64_t, 4>{0, 2, 3'000'000'000, INT64_MAX})
                    for (const double universe : {1.0, 2.0, 4.5, 3e9, 1e300, HUGE_VAL})
                    {
                        const Shape shape =
                            paper_shape(variant, rows * buckets * bits, bits, buckets);
                        const ErrorRates rates = qht_expected_errors_of(&shape, keys, universe);

                        /* No filter does worse than chance. */
                        ASSERT_TRUE(rates.fpr >= 0 && rates.fnr >= 0 &&
                                    rates.fpr + rates.fnr < 1.001)
                            << rates.fpr << " " << rates.fnr << " at " << static_cast<int>(variant)
                            << " " << buckets << " " << bits << " " << rows << " " << keys << " "
                            << universe;
                    }
}

TEST(Analysis, BestSetupMissesFewestAtItsFpr)
{
    for (const double fpr : {0.7, 0.25, 0.01})
    {
        Shape best{};
        ASSERT_EQ(qht_shape_best_paper(&best, 8192, fpr), Status::Ok);
        EXPECT_LE(qht_saturated_fpr(&best), fpr);

        const Score score = simulate(best, 50'000, 20'000);
        for (unsigned bits = best.fingerprint_bits + 1U; bits < best.fingerprint_bits + 4U; bits++)
        {
            const auto buckets = static_cast<unsigned>(fpr * static_cast<double>(low_bits(bits)));
            const Score other =
                simulate(paper_shape(Variant::Qht, 8192, bits, buckets), 50'000, 20'000);
            EXPECT_LT(score.fpr() + score.fnr(), other.fpr() + other.fnr()) << fpr << " " << bits;
        }
    }
}

} // namespace
} // namespace qht::bench

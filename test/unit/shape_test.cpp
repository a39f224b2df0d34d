/*
 * Sizing, and the parameters that are refused.
 */
#include "unit/support.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>

namespace qht
{
namespace
{

/* The binomial tail from its definition, in logarithms. */
long double
overflow_chance(int64_t keys, uint32_t rows, uint32_t buckets)
{
    if (rows == 1)
        return keys >= buckets ? 1 : 0;

    const long double share = 1.0L / rows;
    long double ways = 0;
    long double tail = 0;

    for (int64_t landed = 1; landed <= std::min<int64_t>(keys, 1000); landed++)
    {
        ways += logl(static_cast<long double>(keys - landed + 1) / landed);
        if (landed >= buckets)
            tail += expl(ways + landed * logl(share) + (keys - landed) * log1pl(-share));
    }
    return tail;
}

TEST(Sizing, TakesTheFewestRowsAndBitsThatKeepThePromise)
{
    for (const int64_t capacity : {1L, 15L, 16L, 255L, 256L, 999L, 65'536L, 1'000'000'007L})
    {
        for (const double fpr : {0.9, 1e-3, 1e-12, 1e-16})
        {
            for (const double miss_rate : {0.999, 0.1, 1e-6, 1e-100})
            {
                const Shape shape = sized_shape(capacity, fpr, miss_rate);
                const long double fingerprints = ldexpl(1, shape.fingerprint_bits) - 1;

                SCOPED_TRACE(testing::Message() << capacity << " keys, " << shape);
                EXPECT_EQ(qht_shape_check(&shape), Status::Ok);
                EXPECT_LE(shape.buckets / fingerprints, fpr);
                EXPECT_TRUE(shape.fingerprint_bits == 16 || 2 * shape.buckets / fingerprints > fpr);
                EXPECT_LE(overflow_chance(capacity, shape.rows, shape.buckets),
                          miss_rate * (1 + 1e-5));
                EXPECT_TRUE(int64_t{shape.rows - 1} * shape.buckets <= capacity ||
                            overflow_chance(capacity, shape.rows - 1, shape.buckets) >
                                miss_rate * (1 - 1e-5));
            }
        }
    }
}

TEST(Sizing, BitsForEachKeyOfCapacity)
{
    for (const int64_t capacity : {100'000, 1'000'000, 25'000'000})
    {
        for (const auto &[fpr, bits] : {std::pair{1e-3, 25}, {1e-6, 43}, {1e-12, 75}})
        {
            const Shape shape = sized_shape(capacity, fpr);

            EXPECT_LE(8 * qht_filter_full_bytes(&shape), bits * static_cast<uint64_t>(capacity));
        }
    }
}

Status
status_of(Promise promise)
{
    Shape shape;

    return qht_shape_sized(&shape, &promise);
}

TEST(Sizing, RefusesExtremes)
{
    for (const int64_t capacity : {int64_t{0}, int64_t{-1}, INT64_MIN})
        EXPECT_EQ(status_of({capacity, 0.1, 0.1, 0, true}), Status::BadCapacity);
    for (const double rate : {0.0, -0.0, -0.5, 1.0, 2.0, HUGE_VAL, -HUGE_VAL, std::nan("")})
    {
        EXPECT_EQ(status_of({100, 0.1, rate, 0, true}), Status::BadFpr) << rate;
        EXPECT_EQ(status_of({100, rate, 0.1, 0, true}), Status::BadMissRate) << rate;
    }
    EXPECT_EQ(status_of({1000, 0.1, 1e-18, 0, true}), Status::BadFpr);
    EXPECT_EQ(status_of({1000, 0.1, 5e-324, 0, true}), Status::BadFpr);
    EXPECT_EQ(status_of({1000, 0.1, 0.1, -1, true}), Status::BadWithin);
    EXPECT_EQ(status_of({INT64_MAX, 0.1, 0.1, 0, true}), Status::TooLarge);
    EXPECT_EQ(status_of({1'000'000'000'000, 1e-6, 1e-6, 0, true}), Status::TooLarge);
    EXPECT_EQ(status_of({1000, 5e-324, 1e-17, INT64_MAX, true}), Status::Ok);
}

TEST(Setup, PacksItsCellsExactly)
{
    Shape shape;

    ASSERT_EQ(qht_shape_paper(&shape, Variant::Qht, 65'536, 3, 2, false), Status::Ok);
    EXPECT_EQ(shape.rows, 65'536U / 6);
    EXPECT_EQ(qht_shape_body_bytes(&shape), 8192U);
    ASSERT_EQ(qht_shape_paper(&shape, Variant::Qhtd, 1200, 4, 4, true), Status::Ok);
    EXPECT_EQ(shape.rows, 100U);
    EXPECT_EQ(qht_shape_body_bytes(&shape), 150U);
}

TEST(Setup, RefusesExtremes)
{
    const auto setup = [](int64_t memory, int64_t bits, int64_t buckets, bool semi_sorted = false,
                          Variant variant = Variant::Qht)
    {
        Shape shape;

        return qht_shape_paper(&shape, variant, memory, bits, buckets, semi_sorted);
    };

    for (const int64_t bad : {int64_t{0}, int64_t{-1}, INT64_MIN})
    {
        EXPECT_EQ(setup(bad, 3, 1), Status::BadMemory);
        EXPECT_EQ(setup(1000, bad, 1), Status::BadFingerprintBits);
        EXPECT_EQ(setup(1000, 3, bad), Status::BadBuckets);
    }
    EXPECT_EQ(setup(1000, 65, 1), Status::BadFingerprintBits);
    EXPECT_EQ(setup(1000, (int64_t{1} << 32) + 3, 1), Status::BadFingerprintBits);
    EXPECT_EQ(setup(21, 3, 7), Status::Ok);
    EXPECT_EQ(setup(20, 3, 7), Status::BadMemory);
    EXPECT_EQ(setup(1000, 3, 8), Status::BadBuckets);
    EXPECT_EQ(setup(INT64_MAX, 64, INT64_MAX), Status::BadBuckets);
    EXPECT_EQ(setup(INT64_MAX, 1, 1), Status::TooLarge);
    EXPECT_EQ(setup(INT64_MAX, 64, INT32_MAX), Status::Ok);
    EXPECT_EQ(setup(1000, 3, 4, true), Status::BadSemiSorted);
    EXPECT_EQ(setup(1000, 8, 6, true), Status::BadSemiSorted);
    EXPECT_EQ(setup(1000, 8, 4, true, Variant::Qqhtd), Status::BadSemiSorted);
}

TEST(Shape, UnlikeFiltersAreToldApart)
{
    const Shape shape = sized_shape(1000, 1e-6);
    const auto compare = [&shape](const Shape &other) { return qht_shape_compare(&shape, &other); };
    Shape rehashed = shape;

    EXPECT_EQ(compare(sized_shape(1000, 1e-6)), Status::Ok);
    EXPECT_EQ(compare(sized_shape(1001, 1e-6)), Status::OtherSize);
    EXPECT_EQ(compare(sized_shape(1000, 1e-7)), Status::OtherSize);
    EXPECT_EQ(compare(sized_shape(1000, 1e-6, 1e-7)), Status::OtherSize);
    EXPECT_EQ(compare(sized_shape(1000, 1e-6, 1e-6, 5)), Status::OtherRules);
    EXPECT_EQ(compare(sized_shape(1000, 1e-6, 1e-6, 0, false)), Status::OtherRules);
    EXPECT_EQ(compare(paper_shape(Variant::Qht, 10, 3, 1)), Status::OtherRules);
    rehashed.hasher = qht_hasher_seeded(1);
    EXPECT_EQ(compare(rehashed), Status::OtherHash);
    rehashed.hasher = {true, {}};
    EXPECT_EQ(compare(rehashed), Status::OtherHash);
}

} // namespace
} // namespace qht

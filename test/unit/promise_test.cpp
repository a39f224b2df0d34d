/*
 * Measured errors against the promise, on ordinary keys and on chosen ones.
 *
 * Keys are seeded, so the counts never vary.  Their bounds are four standard
 * deviations, so that they do not depend on the luck of the seed.
 */
#include "core/rows.h"
#include "unit/support.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <list>
#include <map>
#include <memory>
#include <string>

namespace qht
{
namespace
{

double
spread(double expected)
{
    return 4 * std::sqrt(expected) + 1;
}

TEST(Addresses, FingerprintsAreUniformAndNeverZero)
{
    for (unsigned bits = 1; bits <= 64; bits++)
    {
        const Shape shape = paper_shape(Variant::Qht, 1000, bits, 1);

        EXPECT_EQ(address_of(shape, {0, 0}).fingerprint, 1U);
        EXPECT_EQ(address_of(shape, {UINT64_MAX, 0}).fingerprint, low_bits(bits));
        EXPECT_EQ(address_of(shape, {0, UINT64_MAX}).row, 999U);
    }

    /* Together with the row, of which they must be independent. */
    for (const unsigned bits : {2, 3, 6})
    {
        constexpr uint64_t kRows = 5;
        constexpr uint64_t kEach = 2000;
        const Shape shape = paper_shape(Variant::Qht, kRows, bits, 1);
        std::vector<int> counts(kRows * low_bits(bits));

        for (uint64_t key = 0; key < kEach * counts.size(); key++)
        {
            const Address address = address_of(shape, hash_of(shape, key));

            counts.at((address.fingerprint - 1) * kRows + address.row)++;
        }
        for (const int count : counts)
            EXPECT_NEAR(count, kEach, spread(kEach));
    }
}

/* Keys that follow a pattern, as the ones in a database do. */
std::string
patterned_key(int pattern, uint64_t index)
{
    std::string key(pattern == 0 ? 3 : 8, '\0');

    if (pattern == 3)
        return "https://example.com/a/long/path/that/all/keys/share?id=" + std::to_string(index);
    for (size_t i = 0; i < key.size(); i++)
        key[pattern == 2 ? 7 - i : i] = static_cast<char>(index >> 8 * i);
    return key;
}

TEST(Promise, FprHoldsInAFullFilter)
{
    constexpr uint64_t kKeys = 200'000;

    for (const int64_t capacity : {1, 200, 256, 20'000})
    {
        for (int pattern = 0; pattern < 4; pattern++)
        {
            const double fpr = pattern % 2 == 0 ? 1e-3 : 2.6e-4;
            const Shape shape = sized_shape(capacity, fpr);
            const uint64_t warm_up = 3 * capacity + 50;
            const double rate =
                shape.buckets / static_cast<double>(low_bits(shape.fingerprint_bits));
            TestFilter filter(shape);
            int errors = 0;

            for (uint64_t index = 0; index < warm_up + kKeys; index++)
            {
                const std::string key = patterned_key(pattern, index);

                if (filter.stream_key(key.data(), key.size()) == kDuplicate && index >= warm_up)
                    errors++;
            }
            EXPECT_LE(rate, fpr);
            EXPECT_NEAR(errors, rate * kKeys, spread(rate * kKeys)) << shape << ", " << pattern;
        }
    }
}

/* In a stream of new keys, the one that capacity others have followed is at the window's edge. */
TEST(Promise, MissRateHoldsAtTheEdgeOfTheWindow)
{
    constexpr uint64_t kKeys = 200'000;

    for (const int64_t capacity : {1, 255, 256, 5000})
    {
        for (const double miss_rate : {0.05, 1e-6})
        {
            TestFilter filter(sized_shape(capacity, 1e-12, miss_rate));
            int misses = 0;

            for (uint64_t key = 0; key < kKeys; key++)
            {
                filter.seen(key);
                if (key >= static_cast<uint64_t>(capacity))
                    misses += filter.contains(hash_of(filter.shape(), key - capacity)) ? 0 : 1;
            }

            /* Misses come in runs, as a row stays crowded for a while, so they vary more. */
            EXPECT_LE(misses, 1.25 * miss_rate * kKeys) << filter.shape();

            /* Sizing is tight only with many rows, and only a high rate gives misses to count. */
            if (capacity == 5000 && miss_rate == 0.05)
            {
                EXPECT_GE(misses, 0.5 * miss_rate * kKeys);
            }
        }
    }
}

TEST(Promise, ASkewedStreamLosesNothingInsideTheWindow)
{
    constexpr size_t kCapacity = 2000;
    TestFilter filter(sized_shape(kCapacity, 1e-12));
    std::list<uint64_t> window;
    std::map<uint64_t, std::list<uint64_t>::iterator> places;
    Random random(1);
    int inside = 0;

    for (int i = 0; i < 100'000; i++)
    {
        const uint64_t key = random.below(uint64_t{1} << random.below(20));
        const bool duplicate = filter.seen(key);
        const auto [place, is_new] = places.try_emplace(key, window.end());

        ASSERT_FALSE(is_new && duplicate);
        if (place->second != window.end())
        {
            ASSERT_TRUE(duplicate);
            window.erase(place->second);
            inside++;
        }
        place->second = window.insert(window.end(), key);
        if (window.size() > kCapacity + 1)
        {
            places[window.front()] = window.end();
            window.pop_front();
        }
    }
    EXPECT_GT(inside, 25'000);
}

/* The filters are opened on untouched memory, of which only the pages in use cost anything. */
TEST(Promise, RowsPastFourBillionBitsAreRowsOfTheirOwn)
{
    const Shape shapes[] = {paper_shape(Variant::Qht, 100'000'000, 50, 1),
                            paper_shape(Variant::Qqhtd, 40'000'000, 61, 2),
                            paper_shape(Variant::Qht, 30'000'000, 43, 4, true),
                            sized_shape(70'000'000, 1e-12)};

    for (const Shape &shape : shapes)
    {
        const uint64_t length = qht_filter_full_bytes(&shape);
        const std::unique_ptr<uint8_t, void (*)(void *)> bytes(
            static_cast<uint8_t *>(calloc(length, 1)), free);
        const uint64_t row_bits = qht_shape_body_bytes(&shape) * 8 / shape.rows;
        const Hash hash = hash_at(shape, {shape.rows - 1, 0xABCDEF});
        Filter filter;

        ASSERT_GT(length, uint64_t{1} << 29);
        std::copy_n(TestFilter::full_size_header(shape).begin(), kHeaderBytes, bytes.get());
        ASSERT_EQ(qht_filter_open(&filter, bytes.get(), length), Status::Ok);
        filter.writable = true;
        choose_stream_functions(&filter);

        EXPECT_EQ(qht_filter_stream(&filter, hash, 0), 0);
        EXPECT_TRUE(std::any_of(bytes.get() + length - kSlackBytes - row_bits / 8 - 1,
                                bytes.get() + length, [](uint8_t byte) { return byte != 0; }));
        for (const Outcome expected : {Outcome{0}, kDuplicate})
        {
            for (uint64_t key = 0; key < 2000; key++)
            {
                ASSERT_EQ(qht_filter_contains(&filter, hash_of(shape, key), 0), expected != 0);
                ASSERT_EQ(qht_filter_stream(&filter, hash_of(shape, key), 0), expected) << shape;
            }
        }
    }
}

Shape
with_secret(Shape shape, const std::string &secret)
{
    shape.hasher = keyed_hasher(0, secret);
    return shape;
}

TEST(ChosenKeys, CollisionsUnderAKnownHashAreChanceUnderASecret)
{
    constexpr size_t kPairs = 2000;

    for (const Shape &plain : {paper_shape(Variant::Qht, 16, 3, 1), sized_shape(300, 1e-3)})
    {
        for (const Shape &known : {plain, with_secret(plain, "a guess")})
        {
            std::map<std::pair<uint32_t, uint64_t>, uint64_t> first_at;
            const double chance = 1.0 / plain.rows / low_bits(plain.fingerprint_bits);
            size_t pairs = 0;
            int fooled = 0;

            const auto fools = [](const Shape &shape, uint64_t first, uint64_t second)
            {
                TestFilter filter(shape);

                return !filter.seen(first) && filter.seen(second);
            };

            for (uint64_t key = 0; pairs < kPairs; key++)
            {
                const auto [row, fingerprint] = address_of(known, hash_of(known, key));
                const auto [first, is_new] = first_at.try_emplace({row, fingerprint}, key);

                if (is_new)
                    continue;
                ASSERT_TRUE(fools(known, first->second, key));
                fooled += fools(with_secret(plain, "the secret"), first->second, key) ? 1 : 0;
                first_at.erase(first);
                pairs++;
            }
            EXPECT_LE(fooled, chance * kPairs + spread(chance * kPairs)) << plain;
        }
    }
}

TEST(ChosenKeys, AFloodEvictsAnyKeySecretOrNot)
{
    const Shape shapes[] = {paper_shape(Variant::Qht, 100, 40, 4),
                            paper_shape(Variant::Qhtd, 100, 40, 4),
                            paper_shape(Variant::Qqhtd, 100, 40, 4), sized_shape(1000, 1e-12)};

    for (const Shape &plain : shapes)
    {
        for (const Shape &shape : {plain, with_secret(plain, "the secret")})
        {
            constexpr uint64_t kVictims = 20;
            const uint64_t cells = uint64_t{shape.rows} * shape.buckets;
            const uint64_t flood = (shape.variant == Variant::Sized ? 2 : 12) * cells;
            TestFilter filter(shape);
            const auto survivors = [&]
            {
                uint64_t count = 0;

                for (uint64_t key = 0; key < kVictims; key++)
                    count += filter.contains(hash_of(shape, key)) ? 1 : 0;
                return count;
            };
            uint64_t key = 0;

            while (key < kVictims)
                filter.seen(key++);
            EXPECT_EQ(survivors(), kVictims);
            while (key < flood)
                filter.seen(key++);
            EXPECT_EQ(survivors(), 0U) << shape;
        }
    }
}

TEST(ChosenKeys, WithoutASecretOneRowOfThemEvictsAKey)
{
    const Shape plain = sized_shape(10'000, 1e-12);
    const Shape keyed = with_secret(plain, "the secret");
    const auto row_of = [&plain](uint64_t key)
    { return address_of(plain, hash_of(plain, key)).row; };
    TestFilter exposed(plain);
    TestFilter guarded(keyed);

    for (uint64_t key = 0, sent = 0; sent <= plain.buckets; key++)
    {
        if (row_of(key) != row_of(0))
            continue;
        exposed.seen(key);
        guarded.seen(key);
        sent++;
    }
    EXPECT_FALSE(exposed.seen(0));
    EXPECT_TRUE(guarded.seen(0));
}

} // namespace
} // namespace qht

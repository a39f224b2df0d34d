/*
 * Filters against the model, and against themselves in every form.
 */
#include "core/slice.h"
#include "unit/workload.h"

#include <gtest/gtest.h>

namespace qht
{
namespace
{

/* Calls check(shape, random) for every kind of filter at every width. */
template <class Check>
void
for_each_shape(uint32_t rows, Check check)
{
    Random random(rows);

    for (unsigned bits = 1; bits <= 64; bits++)
    {
        for (const Shape &shape : shapes_of_width(bits, rows, random))
        {
            SCOPED_TRACE(testing::Message() << shape);
            ASSERT_NO_FATAL_FAILURE(check(shape, random));
        }
    }
}

enum class Form
{
    Small,
    Full,
};

void
follow_model(TestFilter filter, Form at_end, Random &random)
{
    Model model(filter.shape());
    Workload workload(filter.shape(), random);

    for (size_t i = 0; i < workload.steps_to_overflow(); i++)
    {
        const Step step = workload.next();

        ASSERT_EQ(filter.contains(hash_at(filter.shape(), step.address), step.at),
                  model.contains(step.address, step.at))
            << "step " << i;
        ASSERT_EQ(apply(filter, step), apply(model, step)) << "step " << i;
    }
    ASSERT_EQ(filter.is_small(), at_end == Form::Small);
    ASSERT_EQ(filter.entries(), model.entries());
    ASSERT_EQ(TestFilter(filter.stored()).entries(), model.entries());
    ASSERT_EQ(import(sealed(filter.stored())), Status::Ok);
}

TEST(Filter, FullFormFollowsTheModel)
{
    for (const uint32_t rows : {1, 11})
        for_each_shape(rows, [](const Shape &shape, Random &random)
                       { follow_model(TestFilter::full_size(shape), Form::Full, random); });
}

TEST(Filter, SmallFormFollowsTheModel)
{
    for (const uint32_t rows : {100'003U, UINT32_MAX})
        for_each_shape(rows, [](const Shape &shape, Random &random)
                       { follow_model(TestFilter(shape), Form::Small, random); });
}

TEST(Filter, FollowsTheModelAsItOutgrowsTheSmallForm)
{
    for_each_shape(9, [](const Shape &shape, Random &random)
                   { follow_model(TestFilter(shape), Form::Full, random); });
}

TEST(Filter, BytesDependOnNeitherReopeningNorVectorCode)
{
    for (const uint32_t rows : {9, 60})
        for_each_shape(rows,
                       [](const Shape &shape, Random &random)
                       {
                           TestFilter plain(shape);
                           TestFilter reopened(shape);
                           TestFilter portable(shape);
                           Workload workload(shape, random);

                           qht_filter_use_portable_code(portable.handle());
                           for (size_t i = 0; i < workload.steps_to_overflow(); i++)
                           {
                               const Step step = workload.next();
                               const Outcome outcome = apply(plain, step);
                               const Hash hash = hash_at(shape, step.address);

                               ASSERT_EQ(apply(reopened, step), outcome);
                               ASSERT_EQ(apply(portable, step), outcome);
                               if (random.below(1 + shape.buckets) != 0)
                                   continue;
                               reopened = TestFilter(reopened.stored());
                               ASSERT_EQ(reopened.stored(), plain.stored());
                               ASSERT_EQ(reopened.contains(hash, step.at),
                                         plain.contains(hash, step.at));
                           }
                           ASSERT_EQ(portable.stored(), plain.stored());
                       });
}

TEST(Filter, BatchesGiveWhatSingleKeysDo)
{
    for_each_shape(30,
                   [](const Shape &shape, Random &random)
                   {
                       TestFilter single(shape);
                       TestFilter batched(shape);
                       Workload workload(shape, random);

                       for (const size_t count : {1, 7, 16, 17, 200})
                       {
                           std::vector<int64_t> times;
                           std::vector<Hash> hashes;
                           std::vector<Outcome> outcomes;

                           while (hashes.size() < count)
                           {
                               hashes.push_back(hash_at(shape, workload.next().address));
                               times.push_back(workload.next().at);
                               outcomes.push_back(single.stream(hashes.back(), times.back()));
                           }
                           ASSERT_EQ(batched.stream_batch(hashes, times), outcomes);
                       }
                       ASSERT_EQ(batched.stored(), single.stored());
                   });
}

/* Each slice is a copy of just its length, so that a sanitizer sees a read outside it. */
Lookup
lookup_in_slice(const Bytes &stored, Hash hash, int64_t at)
{
    const Bytes header(stored.data(), stored.data() + kHeaderBytes);
    Filter filter;

    REQUIRE(qht_filter_open(&filter, header.data(), stored.size()) == Status::Ok);

    const Slice slice = qht_slice_for(&filter, hash);

    REQUIRE(slice.offset + slice.length <= stored.size());

    const Bytes bytes(&stored[slice.offset], &stored[slice.offset] + slice.length);

    return qht_slice_lookup(&filter, bytes.data(), hash, at);
}

TEST(Slice, AnswersAsTheWholeFilterDoes)
{
    Random random(1);

    for (const uint32_t rows : {1, 13, 1003, 100'003})
    {
        for (const Shape &shape : shapes_of_width(19, rows, random))
        {
            TestFilter filter(shape);
            std::vector<Hash> hashes(1000);

            for (size_t i = 0; i < hashes.size(); i++)
            {
                hashes[i] = random.hash();
                if (i % 2 == 0)
                    filter.stream(hashes[i]);
            }

            const Bytes stored = filter.stored();

            for (const Hash hash : hashes)
                ASSERT_EQ(lookup_in_slice(stored, hash, 0),
                          filter.contains(hash) ? Lookup::Present : Lookup::Absent)
                    << shape;
        }
    }
}

TEST(Slice, SaysSoWhenALopsidedListMisleadsIt)
{
    const Shape shape = sized_shape(1'000'000, 1e-9);

    for (const uint32_t first : {0U, shape.rows - 1000})
    {
        TestFilter filter(shape);

        for (uint32_t row = first; row < first + 1000; row++)
            filter.stream(hash_at(shape, {row, 1}));
        EXPECT_EQ(lookup_in_slice(filter.stored(), hash_at(shape, {first + 500, 1}), 0),
                  Lookup::Elsewhere);
    }
}

TEST(Filter, UnionFollowsTheModel)
{
    for (const uint32_t rows : {5, 100'003})
        for_each_shape(rows,
                       [](const Shape &shape, Random &random)
                       {
                           TestFilter filter = worked_on(TestFilter(shape), random);
                           Model model(shape, filter.entries(), filter.handle()->draws);
                           std::vector<Entry> entries =
                               worked_on(TestFilter(shape), random).entries();

                           for (const Entry &entry : filter.entries())
                               entries.push_back(entry);
                           for (const Entry &entry : entries)
                               ASSERT_EQ(filter.absorb(entry), model.absorb(entry));
                           ASSERT_EQ(filter.entries(), model.entries());
                       });
}

TEST(Filter, ExpiryIsExactAtAnyDistance)
{
    for (const int64_t within : {int64_t{1}, int64_t{1000}, INT64_MAX})
    {
        const Shape shape = sized_shape(1000, 1e-9, 1e-6, within);

        for (const int64_t at : {INT64_MIN, int64_t{-1}, int64_t{0}})
        {
            TestFilter filters[] = {TestFilter(shape), TestFilter::full_size(shape)};

            for (TestFilter &filter : filters)
            {
                const Hash early = hash_of(shape, 1);
                const Hash late = hash_of(shape, 2);

                filter.stream(early, at);
                filter.stream(late, at + within);
                EXPECT_TRUE(filter.contains(early, at + (within - 1)));
                EXPECT_FALSE(filter.contains(early, at + within));
                EXPECT_FALSE(filter.contains(early, INT64_MAX));
                EXPECT_TRUE(filter.contains(late, at + 1));
                EXPECT_FALSE(filter.contains(late, at));
            }
        }
    }
}

TEST(Filter, ALateKeyNeverWindsItsTimeBack)
{
    for (const bool refresh : {false, true})
    {
        for (const int64_t late : {595, 100})
        {
            TestFilter filter(sized_shape(1000, 1e-9, 1e-6, 30, refresh));
            const Hash hash = hash_of(filter.shape(), 1);

            filter.stream(hash, 620);
            EXPECT_EQ(filter.stream(hash, late), late == 595 ? kDuplicate : 0);
            EXPECT_EQ(filter.stream(hash, 640), kDuplicate);
        }
    }
}

TEST(Filter, WithoutRefreshOneKeyPassesInEachPeriod)
{
    for (const bool refresh : {false, true})
    {
        TestFilter filter(sized_shape(1000, 1e-9, 1e-6, 30, refresh));
        int passed = 0;

        for (int64_t at = 0; at < 300; at++)
            passed += filter.stream(hash_of(filter.shape(), 1), at) == 0 ? 1 : 0;
        EXPECT_EQ(passed, refresh ? 1 : 10);
    }
}

TEST(Filter, OpenedBytesAreNeverWritten)
{
    Random random(1);

    for (const uint32_t rows : {3, 100'003})
    {
        for (const Shape &shape : shapes_of_width(20, rows, random))
        {
            const Bytes original = worked_on(TestFilter(shape), random).stored();
            Bytes bytes = original;
            const Hash hash = random.hash();
            const Entry entry = {address_of(shape, hash), 0};
            Outcome outcome;
            Filter filter;

            ASSERT_EQ(qht_filter_open(&filter, bytes.data(), bytes.size()), Status::Ok);
            EXPECT_EQ(qht_filter_stream(&filter, hash, 0), kNeedsRoom);
            EXPECT_EQ(qht_filter_stream_batch(&filter, &hash, 1, nullptr, &outcome), 0U);
            EXPECT_EQ(qht_filter_remove(&filter, hash), kNeedsRoom);
            EXPECT_EQ(qht_filter_absorb(&filter, &entry), kNeedsRoom);
            EXPECT_EQ(bytes, original);
        }
    }
}

TEST(SmallForm, MemoryFollowsTheKeysHeld)
{
    const Shape shape = sized_shape(100'000, 1e-12);
    const uint64_t full = qht_shape_body_bytes(&shape);
    TestFilter filter(shape);
    uint64_t keys = 0;

    for (filter.seen(keys++); filter.is_small(); filter.seen(keys++))
    {
        ASSERT_LE(filter.memory_bytes(), std::min(64 + 50 * keys, full / 2));
        ASSERT_EQ(qht_filter_stored_bytes(filter.handle()), 88 + 10 * keys);
    }
    EXPECT_EQ(keys - 1, full / 8 / 10);
}

/* A union brings rows in order, and a dump's shards may come in any. */
TEST(SmallForm, GrowthIsLinearInAnyOrderOfRows)
{
    const Shape shape = sized_shape(500'000, 1e-12);
    TestFilter source(shape);

    for (uint64_t key = 0; key < 50'000; key++)
        source.seen(key);

    std::vector<Entry> entries = source.entries();

    for (int pass = 0; pass < 2; pass++)
    {
        TestFilter filter(shape);

        for (const Entry &entry : entries)
            ASSERT_EQ(filter.absorb(entry), 0);
        ASSERT_TRUE(filter.is_small());
        EXPECT_EQ(filter.entries().size(), entries.size());
        EXPECT_LT(filter.bytes_moved(), 8 * filter.memory_bytes());
        std::reverse(entries.begin(), entries.end());
    }
}

} // namespace
} // namespace qht

/*
 * The pages of a filter table with one writer: eviction, times, and fitting rows to pages.
 */
#include "unit/test_pages.h"

#include <gtest/gtest.h>

namespace qht
{
namespace
{

constexpr PageKind kFormats[] = {PageKind::Format1, PageKind::Format2, PageKind::Format3};

Edit
check(TestPages &pages, Address address, int64_t ticks)
{
    return pages.write(address, Intent::Check, SoleWriter::kXid, ticks, ticks, SoleWriter());
}

/* The filter has more than one front page, and three times as many keys come as it can hold. */
void
compare_with_value(const TableShape &shape)
{
    TestPages pages(shape);
    TestFilter value(shape);
    Random random(1);

    for (int64_t at = 0; at < 60'000; at++)
    {
        const Hash hash = hash_of(shape, random.below(random.below(4) == 0 ? 500 : 45'000));
        const Edit edit = check(pages, address_of(shape, hash), at);
        const Outcome outcome = value.stream(hash, at);

        ASSERT_EQ(edit.held, (outcome & kDuplicate) != 0) << at;
        ASSERT_EQ(edit.evicted, (outcome & kEvicted) != 0) << at;
    }
    EXPECT_EQ(pages.dump(0, SoleWriter()), value.entries());
}

TEST(Page, HoldsWhatAValueOfItsShapeHolds)
{
    for (const bool refresh : {false, true})
    {
        for (const PageKind kind : kFormats)
            compare_with_value(paged_shape(kind, 10'000, 0, refresh));
        compare_with_value(paged_shape(PageKind::Format2, 10'000, 0, refresh, 0.01));
    }

    /* Without refresh, a key whose event time changes takes a second cell, so here none does. */
    compare_with_value(paged_shape(PageKind::Format2EventTime, 10'000, 30'000, true, 1e-17));
    compare_with_value(paged_shape(PageKind::Format2EventTime, 10'000, 60'000, false));
}

TEST(Page, NewKeysSeldomWriteTheirHomePage)
{
    const TableShape shape = paged_shape(PageKind::Format2, 10'000, 4096, false);
    TestPages pages(shape);

    for (uint64_t key = 0; key < 10'000; key++)
        ASSERT_FALSE(check(pages, address_of(shape, hash_of(shape, key)), 0).writes_home());
    EXPECT_LT(pages.drains(), 10'000 / 30);
}

TEST(Page, ARefreshWithinOneTickWritesOnlyToEscapeEviction)
{
    const TableShape shape = paged_shape(PageKind::Format2, 100, 4096, true);
    TestPages pages(shape);
    int writes = 0;

    check(pages, {0, 1}, 0);
    for (uint64_t other = 2; other < 1000; other++)
    {
        check(pages, {0, other}, 0);

        const Edit edit = check(pages, {0, 1}, 0);

        ASSERT_TRUE(edit.held);
        writes += edit.kind != Edit::None ? 1 : 0;
    }
    EXPECT_LE(writes, 1000 / (shape.buckets / 2));
    EXPECT_NE(check(pages, {0, 1}, 1).kind, Edit::None);
}

TEST(Page, AKeyExpiresNeverLateAndAtMostAThousandthEarly)
{
    Random random(1);

    for (const PageKind kind : kFormats)
    {
        TableShape shape = paged_shape(kind, 100, 1, false);

        for (int trial = 0; trial < 300; trial++)
        {
            const auto within = static_cast<int64_t>(1 + (random() >> (14 + random.below(50))));
            const auto start = static_cast<int64_t>(random() >> 13) - (int64_t{1} << 50);

            shape.promise.within = within;

            TestPages pages(shape);
            const auto is_duplicate = [&](uint64_t fingerprint, int64_t time) {
                return check(pages, {0, fingerprint}, pages.layout().ticks(time)).held;
            };

            ASSERT_FALSE(is_duplicate(1, start));

            /* These take the key to its home page, which has another epoch. */
            for (uint64_t other = 2; other < 2 + kMaxLaneBuckets * (trial % 2); other++)
                ASSERT_FALSE(is_duplicate(other, start + within / 2));
            ASSERT_TRUE(is_duplicate(1, start + within - 1 - within / 1000)) << within;
            ASSERT_FALSE(is_duplicate(1, start + within)) << within;
        }
    }
}

TEST(Page, AClockThatIsSetBackMakesNoKeyLater)
{
    for (const PageKind kind : kFormats)
    {
        TestPages pages(paged_shape(kind, 100, 8000, false));

        check(pages, {0, 1}, 20'000);
        check(pages, {0, 2}, 13'000);
        for (const Entry &entry : pages.dump(13'000, SoleWriter()))
        {
            EXPECT_GE(entry.at, 13'000);
            EXPECT_LE(entry.at, entry.address.fingerprint == 1 ? 20'000 : 13'000);
        }
        EXPECT_TRUE(check(pages, {0, 1}, 13'000).held);
    }
}

TEST(Page, AnOutlyingEventTimeCostsNoOtherKey)
{
    TestPages pages(paged_shape(PageKind::Format2EventTime, 100, 10, false));

    check(pages, {0, 1}, 1000);
    for (const int64_t time : {INT64_MIN, INT64_MIN + 1, INT64_MAX})
        EXPECT_FALSE(check(pages, {0, 2}, time).held);
    EXPECT_TRUE(check(pages, {0, 2}, INT64_MAX - 9).held);
    EXPECT_TRUE(check(pages, {0, 1}, 991).held);
    EXPECT_FALSE(check(pages, {0, 1}, 990).held);
    EXPECT_TRUE(check(pages, {0, 1}, 1009).held);
    EXPECT_FALSE(check(pages, {0, 1}, 1010).held);
}

TEST(Page, AKeyThatReturnsInEveryWindowTakesTwoCellsAtMost)
{
    struct Committed : SoleWriter
    {
        static Fate fate(const Version & /*version*/) { return Fate::Committed; }
    };

    const TableShape shape = paged_shape(PageKind::Format2EventTime, 100, 10, false);
    TestPages pages(shape);

    check(pages, {0, 1}, 0);
    for (uint32_t window = 0; window < 20; window++)
    {
        for (uint64_t key = 2; key <= shape.buckets / 2; key++)
            ASSERT_FALSE(pages
                             .write({0, key}, Intent::Check, 100 + window, 0, int64_t{10} * window,
                                    Committed())
                             .held);
    }
    EXPECT_TRUE(check(pages, {0, 1}, 0).held);
}

TEST(Page, EveryShapeHasLanesThatFit)
{
    for (const auto &[kind, within] : {std::pair{PageKind::Format2, 0},
                                       {PageKind::Format2, 1},
                                       {PageKind::Format2EventTime, 1},
                                       {PageKind::Format3, 0},
                                       {PageKind::Format3, 1},
                                       {PageKind::Format3EventTime, 1}})
    {
        TableShape shape = paged_shape(kind, 100, within, true);

        for (shape.buckets = kMinQueueBuckets; shape.buckets <= kMaxQueueBuckets; shape.buckets++)
        {
            for (shape.fingerprint_bits = 16; shape.fingerprint_bits <= 64;
                 shape.fingerprint_bits++)
            {
                const PageLayout layout = qht_page_layout(&shape);

                ASSERT_EQ(layout.front_pages != 0, layout.lane.buckets >= kMinQueueBuckets)
                    << shape;
                ASSERT_TRUE(layout.front_pages != 0 ||
                            (kind == PageKind::Format3EventTime && shape.buckets < 128))
                    << shape;
                ASSERT_LE(kPageRowsAt + kLanesPerFront * layout.lane_bytes() + kSlackBytes,
                          kPageBodyBytes);
            }
        }
    }
}

TEST(Page, AGrownShapeSplitsEachRowAndKeepsThePromise)
{
    Random random(1);

    for (int trial = 0; trial < 40; trial++)
    {
        const auto capacity = static_cast<int64_t>(1 + random.below(1'000'000));
        const int64_t wanted =
            capacity + static_cast<int64_t>(random.below(5'000'000)) * (trial % 3);
        const TableShape old = paged_shape(kFormats[trial % 2], capacity, trial / 2 % 2, false);
        const Hash hash = {random(), random()};
        TableShape grown;
        Shape least;

        ASSERT_EQ(qht_shape_grown(&grown, &old, wanted, trial % 5 < 3 ? 3 : 2), Status::Ok);
        ASSERT_EQ(qht_shape_check(&grown), Status::Ok);
        ASSERT_EQ(qht_shape_sized_with_buckets(&least, &grown.promise, grown.buckets), Status::Ok);
        EXPECT_EQ(grown.kind, trial % 5 < 3 ? PageKind::Format3 : PageKind::Format2);
        EXPECT_EQ(grown.promise.capacity, wanted);
        EXPECT_GE(grown.rows, least.rows);
        EXPECT_GE(grown.buckets, old.buckets);
        EXPECT_EQ(address_of(grown, hash).row / (grown.rows / old.rows), address_of(old, hash).row);
        EXPECT_EQ(address_of(grown, hash).fingerprint, address_of(old, hash).fingerprint);
    }
}

TEST(Page, BytesForEachKeyOfCapacity)
{
    constexpr int64_t kCapacity = 1'000'000;

    for (const auto &[kind, within, bytes] : {std::tuple{PageKind::Format1, 0, 16},
                                              {PageKind::Format1, 1'000'000, 21},
                                              {PageKind::Format2, 0, 17},
                                              {PageKind::Format2, 1'000'000, 22},
                                              {PageKind::Format2EventTime, 1'000'000, 30},
                                              {PageKind::Format3, 0, 19},
                                              {PageKind::Format3, 1'000'000, 24},
                                              {PageKind::Format3EventTime, 1'000'000, 32}})
    {
        const TableShape shape = paged_shape(kind, kCapacity, within, false);
        const PageLayout layout = qht_page_layout(&shape);

        EXPECT_LE(int64_t{layout.home_pages + layout.front_pages} * 8192, bytes * kCapacity);
    }
}

} // namespace
} // namespace qht

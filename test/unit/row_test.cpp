/*
 * What rows are made of: bit fields, semi-sorting's codes, tag scans and queues.
 */
#include "core/paper_row.h"
#include "core/queue_row.h"
#include "unit/support.h"

#include <gtest/gtest.h>

#include <algorithm>

namespace qht
{
namespace
{

Bytes
random_bytes(size_t length, Random &random)
{
    Bytes bytes(length);

    std::generate(bytes.begin(), bytes.end(), std::ref(random));
    return bytes;
}

bool
bit_of(const Bytes &bytes, uint64_t index)
{
    return (bytes[index / 8] >> index % 8 & 1) != 0;
}

void
set_bit(Bytes &bytes, uint64_t index, bool bit)
{
    if (bit_of(bytes, index) != bit)
        bytes[index / 8] ^= 1U << index % 8;
}

TEST(Bits, FieldsAreWrittenBitForBit)
{
    Random random(1);

    for (unsigned width = 0; width <= 64; width++)
    {
        for (uint64_t offset = 0; offset < 16; offset++)
        {
            const uint64_t value = random() & low_bits(width);
            Bytes bytes = random_bytes(bytes_for_bits(offset + width) + kSlackBytes, random);
            Bytes exchanged = bytes;
            Bytes expected = bytes;

            for (unsigned bit = 0; bit < width; bit++)
                set_bit(expected, offset + bit, (value >> bit & 1) != 0);
            if (width <= 57)
            {
                ASSERT_EQ(exchange_bits(exchanged.data(), offset, low_bits(width), value),
                          get_bits(bytes.data(), offset, width));
                ASSERT_EQ(exchanged, expected);
            }
            put_bits(bytes.data(), offset, width, value);
            ASSERT_EQ(bytes, expected);
            ASSERT_EQ(get_bits(bytes.data(), offset, width), value);
        }
    }
}

TEST(Bits, MovingDownIsCopyingBitByBit)
{
    Random random(1);

    for (int trial = 0; trial < 5000; trial++)
    {
        const uint64_t to = random.below(16);
        const uint64_t from = to + random.below(trial % 2 == 0 ? 9 : 120);
        const uint64_t count = random.below(900);
        Bytes bytes = random_bytes(bytes_for_bits(from + count) + kSlackBytes, random);
        Bytes expected = bytes;

        for (uint64_t bit = 0; bit < count; bit++)
            set_bit(expected, to + bit, bit_of(bytes, from + bit));
        move_bits_down(bytes.data(), to, from, count);
        ASSERT_EQ(bytes, expected) << count << " bits from " << from << " to " << to;
    }
}

TEST(SemiSorting, EachRunOfNibblesHasItsOwnCode)
{
    constexpr unsigned kRuns = 19 * 18 * 17 * 16 / 24;

    for (unsigned code = 0; code < kRuns; code++)
        ASSERT_EQ(code_of_nibbles(kNibbles.of_code[code]), code);
    EXPECT_EQ(kNibbles.of_code[kRuns - 1], 0xFFFF);
}

template <class Scan>
class TagScan : public testing::Test
{
};

using Scans = testing::Types<PortableScan, BestScan>;
TYPED_TEST_SUITE(TagScan, Scans, );

/* The other tags are a bit or a byte order away, where a carry or a swap would show. */
TYPED_TEST(TagScan, FindsATagInEverySlotOfEveryLength)
{
    Random random(1);

    for (uint32_t count = kMinQueueBuckets; count <= kMaxQueueBuckets; count++)
    {
        const uint16_t tags[] = {0, 0x8000, 0xFFFF, 0x12AB};
        const uint16_t tag = tags[random.below(std::size(tags))];
        Bytes lane(size_t{2} * count);

        for (uint32_t slot = 0; slot < count; slot++)
            store<uint16_t>(&lane[2 * slot], slot % 7 == 0 ? 0xAB12 : tag ^ 1U << random.below(16));
        ASSERT_FALSE(TypeParam::contains(lane.data(), count, tag));
        ASSERT_EQ(TypeParam::find(lane.data(), count, tag, 0), count);

        for (uint32_t slot = 0; slot < count; slot++)
        {
            Bytes with = lane;

            store(&with[2 * slot], tag);
            ASSERT_TRUE(TypeParam::contains(with.data(), count, tag));
            ASSERT_EQ(TypeParam::find(with.data(), count, tag, random.below(slot + 1)), slot);
            ASSERT_EQ(TypeParam::find(with.data(), count, tag, slot), slot);
            ASSERT_EQ(TypeParam::find(with.data(), count, tag, slot + 1), count);
        }
    }
}

/* A row, the list of cells that it should be, and a copy that gets only the bytes that it names. */
class ReplicatedRow
{
public:
    explicit ReplicatedRow(const QueueLayout &layout)
        : layout_(layout), bytes_(layout.row_bytes() + kSlackBytes), replica_(bytes_),
          cells_(layout.buckets)
    {
    }

    void change(uint64_t dice, uint32_t position, Cell cell)
    {
        const uint32_t end = layout_.buckets;
        QueueRow<BestScan> row(bytes_.data(), layout_);
        const auto replicate = [this](const uint8_t *start, size_t length)
        {
            ASSERT_LE(start + length, bytes_.data() + layout_.row_bytes());
            std::copy_n(start, length, replica_.begin() + (start - bytes_.data()));
        };

        if (dice == 0)
        {
            row.erase(position);
            row.for_each_span(0, position + 1, replicate);
            cells_.erase(cells_.begin() + position);
            cells_.insert(cells_.begin(), Cell{});
        }
        else if (dice == 1)
        {
            row.set(position, cell);
            row.for_each_span(position, position + 1, replicate);
            cells_[position] = cell;
        }
        else if (dice == 2)
        {
            row.move_to_back(position, cell);
            row.for_each_span(position, end, replicate);
            cells_.erase(cells_.begin() + position);
            cells_.push_back(cell);
        }
        else
        {
            ASSERT_TRUE(same(row.push(cell), cells_.front()));
            row.for_each_span(end - 1, end, replicate);
            replicate(bytes_.data(), 1);
            cells_.erase(cells_.begin());
            cells_.push_back(cell);
        }
        ASSERT_EQ(replica_, bytes_);
    }

    void check(uint64_t fingerprint)
    {
        const QueueRow<BestScan> row(bytes_.data(), layout_);
        std::vector<uint32_t> expected;
        std::vector<uint32_t> found;

        for (uint32_t position = 0; position < layout_.buckets; position++)
        {
            ASSERT_TRUE(same(row.get(position), cells_[position])) << "position " << position;
            if (cells_[position].fingerprint == fingerprint)
                expected.push_back(position);
        }
        row.for_each_match(fingerprint,
                           [&](uint32_t position)
                           {
                               found.push_back(position);
                               return true;
                           });
        std::sort(found.begin(), found.end());
        ASSERT_EQ(found, expected);
    }

private:
    static bool same(Cell a, Cell b)
    {
        return a.fingerprint == b.fingerprint && a.payload == b.payload;
    }

    QueueLayout layout_;
    Bytes bytes_;
    Bytes replica_;
    std::vector<Cell> cells_;
};

TEST(QueueRow, IsAListWhoseSpansNameEveryChangedByte)
{
    Random random(1);

    for (unsigned rest_bits = 0; rest_bits <= 48; rest_bits++)
    {
        for (const unsigned payload_bits : {0, 1, 35, 36, 63, 64})
        {
            const auto buckets =
                static_cast<uint32_t>(random.below(12) == 0 ? kMaxQueueBuckets - random.below(130)
                                                            : kMinQueueBuckets + random.below(20));
            ReplicatedRow row({buckets, rest_bits, payload_bits});
            uint64_t fingerprints[12];

            SCOPED_TRACE(testing::Message()
                         << buckets << " cells of " << rest_bits << " + " << payload_bits);
            for (uint64_t &fingerprint : fingerprints)
                fingerprint = (random() & low_bits(rest_bits)) << kTagBits | (1 + random.below(3));
            for (uint32_t i = 0; i < 5 * buckets; i++)
            {
                const Cell cell = {fingerprints[random.below(std::size(fingerprints))],
                                   random() & low_bits(payload_bits)};
                const uint64_t dice = random.below(6);

                ASSERT_NO_FATAL_FAILURE(row.change(dice, random.below(buckets), cell));
                if (i % 4 == 0)
                {
                    ASSERT_NO_FATAL_FAILURE(row.check(cell.fingerprint));
                }
            }
        }
    }
}

} // namespace
} // namespace qht

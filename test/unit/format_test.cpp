/*
 * The stored bytes and their text: as docs/format.md describes them, and when they are damaged.
 */
#include "core/format.h"
#include "unit/exercise.h"

#include <gtest/gtest.h>

namespace qht
{
namespace
{

/* A reader written from the manual, which shares no code with the core. */
class ManualReader
{
public:
    explicit ManualReader(const Bytes &bytes)
        : bytes_(bytes), bits_(bytes[3]), buckets_(number(4 * 8, 32)), rows_(number(8 * 8, 32)),
          time_bits_(number(40 * 8, 64) != 0 ? 64 : 0)
    {
        if ((bytes[2] & 1) != 0)
            read_list(number(12 * 8, 32));
        for (uint32_t row = 0; (bytes[2] & 1) == 0 && row < rows_; row++)
        {
            if (bytes[1] == 4)
                read_queue(row);
            else if ((bytes[2] & 4) != 0)
                read_semi_sorted(row);
            else
                read_packed(row);
        }
    }

    const std::vector<Entry> &entries() const { return entries_; }
    size_t length() const { return (at_ + 7) / 8 + 8; }

private:
    uint64_t number(uint64_t bit, unsigned width) const
    {
        uint64_t value = 0;

        for (unsigned i = 0; i < width; i++)
            value |= static_cast<uint64_t>(bytes_.at((bit + i) / 8) >> (bit + i) % 8 & 1) << i;
        return value;
    }

    uint64_t take(unsigned width)
    {
        at_ += width;
        return number(at_ - width, width);
    }

    void add(uint32_t row, uint64_t fingerprint, uint64_t time)
    {
        if (fingerprint != 0)
            entries_.push_back({{row, fingerprint}, static_cast<int64_t>(time)});
    }

    void read_list(uint64_t cells)
    {
        for (; cells > 0; cells--)
        {
            const uint64_t row = take(32);
            const uint64_t fingerprint = take((bits_ + 7) / 8 * 8);

            add(row, fingerprint, take(time_bits_));
        }
    }

    void read_queue(uint32_t row)
    {
        const uint64_t head = take(8);
        const uint64_t records = at_ + 16 * buckets_;
        const uint64_t record_bits = bits_ - 16 + time_bits_;

        for (uint64_t position = 0; position < buckets_; position++)
        {
            const uint64_t slot = (head + position) % buckets_;
            const uint64_t record = records + slot * record_bits;

            add(row, number(at_ + 16 * slot, 16) | number(record, bits_ - 16) << 16,
                number(record + bits_ - 16, time_bits_));
        }
        at_ = (records + buckets_ * record_bits + 7) / 8 * 8;
    }

    void read_packed(uint32_t row)
    {
        for (uint64_t bucket = 0; bucket < buckets_; bucket++)
            add(row, take(bits_), 0);
    }

    void read_semi_sorted(uint32_t row)
    {
        for (uint64_t group = 0; group < buckets_ / 4; group++)
        {
            uint64_t code = take(12);

            for (uint64_t k = 4; k > 0; k--)
            {
                uint64_t nibble = 15;

                while (choose(nibble + k - 1, k) > code)
                    nibble--;
                code -= choose(nibble + k - 1, k);
                add(row, nibble << (bits_ - 4) | take(bits_ - 4), 0);
            }
        }
    }

    static uint64_t choose(uint64_t n, uint64_t k)
    {
        return k == 0 ? 1 : n == 0 ? 0 : choose(n - 1, k - 1) * n / k;
    }

    const Bytes &bytes_;
    unsigned bits_;
    uint64_t buckets_;
    uint64_t rows_;
    unsigned time_bits_;
    uint64_t at_ = 80 * 8;
    std::vector<Entry> entries_;
};

TEST(Format, IsWhatTheManualSays)
{
    Random random(1);

    for (const unsigned bits : {1, 3, 4, 5, 16, 17, 33, 57, 63, 64})
    {
        for (const uint32_t rows : {3, 100'003})
        {
            for (const Shape &shape : shapes_of_width(bits, rows, random))
            {
                const TestFilter filter = worked_on(TestFilter(shape), random);
                const Bytes stored = filter.stored();
                const ManualReader reader(stored);

                ASSERT_EQ(reader.entries(), filter.entries()) << shape;
                ASSERT_EQ(reader.length(), stored.size()) << shape;
            }
        }
    }
}

TEST(Format, AListingIsTheSmallForm)
{
    Random random(1);

    for (const Shape &shape : shapes_of_width(40, 100'003, random))
    {
        TestFilter filter = worked_on(TestFilter(shape), random);
        const std::vector<Entry> entries = filter.entries();
        Bytes listing(qht_listing_bytes(&shape, entries.size()), 0xFF);

        filter.handle()->key_kind = 77;
        filter.handle()->draws = 0;
        qht_listing_store(&shape, 77, entries.data(), entries.size(), listing.data());
        ASSERT_EQ(listing, filter.stored()) << shape;
    }
}

TEST(Format, AChangedOrCutValueIsRefused)
{
    Random random(1);

    for (const Bytes &value : sample_values())
    {
        const Bytes good = sealed(value);

        ASSERT_EQ(import(good), Status::Ok);
        for (size_t place = 0; place < good.size(); place++)
        {
            Bytes changed = good;

            changed[place] ^= 1U << random.below(8);
            ASSERT_NE(import(changed), Status::Ok) << "byte " << place;
            ASSERT_EQ(import(Bytes(good.begin(), good.begin() + place)), Status::BadLength);
        }
    }
}

TEST(Format, DamageUnderAGoodChecksumIsRefusedOrHarmless)
{
    Random random(1);
    std::map<Status, int> verdicts;

    for (const Bytes &value : sample_values())
    {
        for (size_t trial = 0; trial < kHeaderBytes + 60; trial++)
        {
            const size_t body = value.size() - kHeaderBytes;
            Bytes damaged = value;

            if (trial < kHeaderBytes)
                damaged[trial] ^= 1U << random.below(8);
            for (size_t changes = trial < kHeaderBytes ? 0 : size_t{1} << trial % 8; changes > 0;
                 changes--)
                damaged[kHeaderBytes + random.below(body)] = random.below(2) * random();
            verdicts[exercise(damaged, trial)]++;
        }
    }
    for (const Status status : {Status::Ok, Status::BadHeader, Status::BadLength, Status::BadCells})
        EXPECT_GT(verdicts[status], 100);
}

/* The verdict on a value with some bytes replaced and its checksum made good. */
Status
with_bytes(Bytes stored, size_t place, const Bytes &bytes)
{
    std::copy(bytes.begin(), bytes.end(), stored.begin() + place);
    return import(sealed(stored));
}

struct Fault
{
    const char *name;
    const Bytes &value;
    size_t place;
    Bytes bytes;
};

Bytes
holding(TestFilter filter, const std::vector<Address> &addresses)
{
    for (const Address address : addresses)
        filter.absorb({address, 0});
    return filter.stored();
}

TEST(Format, EachBadHeaderIsNamed)
{
    const Bytes sized = TestFilter(sized_shape(1000, 1e-6)).stored();
    const Bytes paper = TestFilter::full_size(paper_shape(Variant::Qqhtd, 10, 8, 4)).stored();
    Bytes unsealed = sealed(sized);

    unsealed.back() ^= 1;
    EXPECT_EQ(import(unsealed), Status::BadChecksum);
    EXPECT_EQ(import({2}), Status::NewerFormat);
    EXPECT_EQ(with_bytes(sized, 0, {2}), Status::NewerFormat);
    EXPECT_EQ(with_bytes(sized, 12, {1}), Status::BadLength);

    const Fault faults[] = {
        {"version 0", sized, 0, {0}},
        {"unknown variant", paper, 1, {5}},
        {"reserved flag", sized, 2, {0x13}},
        {"semi-sorted queue", sized, 2, {0x07}},
        {"semi-sorted QQHTD", paper, 2, {0x04}},
        {"refresh in the paper's filter", paper, 2, {0x02}},
        {"fingerprint too short for the FPR", sized, 3, {26}},
        {"65 bits", sized, 3, {65}},
        {"257 buckets", sized, 4, {1, 1}},
        {"no buckets", paper, 4, {0}},
        {"no rows", paper, 8, {0}},
        {"too few rows for the capacity", sized, 8, {7}},
        {"a count in the full form", paper, 12, {1}},
        {"FPR of NaN", sized, 30, {0xFF, 0x7F}},
        {"negative within", sized, 47, {0x80}},
        {"seed of more than 8 bytes", sized, 72, {1}},
    };

    for (const auto &[fault, value, place, bytes] : faults)
        EXPECT_EQ(with_bytes(value, place, bytes), Status::BadHeader) << fault;
}

TEST(Format, EachBadCellIsNamed)
{
    const Shape queue = queue_shape(200, 17, 17, 0, true);
    const Bytes list = holding(TestFilter(queue), {{1, 1}, {1, 2}, {2, 3}});
    const Bytes rows = holding(TestFilter::full_size(queue), {{0, 1}, {0, 2}});
    const Bytes timed = TestFilter::full_size(queue_shape(1, 16, 16, 9, true)).stored();
    const Bytes packed = TestFilter::full_size(paper_shape(Variant::Qht, 1, 3, 3)).stored();
    const Bytes single =
        holding(TestFilter(paper_shape(Variant::Qht, 999, 8, 1)), {{1, 1}, {2, 2}});
    const Shape semi = paper_shape(Variant::Qht, 999, 8, 4, true);
    const Bytes sorted_list = holding(TestFilter(semi), {{0, 1}, {0, 2}});
    const Bytes sorted_rows = TestFilter::full_size(semi).stored();

    const Fault faults[] = {
        {"row out of range", list, 14, {200}},
        {"rows out of order", list, 14, {0}},
        {"fingerprint of zero", list, 4, {0}},
        {"fingerprint too wide", list, 6, {2}},
        {"fingerprint twice in a list", list, 4, {2}},
        {"too many cells for a row", single, 5, {1}},
        {"list not sorted", sorted_list, 9, {3}},
        {"slack not zero", list, 28, {1}},
        {"head out of range", rows, 38, {17}},
        {"empty cell after one in use", rows, 0, {3}},
        {"fingerprint twice in a row", rows, 1, {2}},
        {"row's padding not zero", rows, 37, {0x80}},
        {"time in an empty cell", timed, 33, {1}},
        {"cell after an empty one", packed, 0, {0x08}},
        {"padding not zero", packed, 1, {0x80}},
        {"code of no nibbles", sorted_rows, 0, {0xFF, 0x0F}},
        {"row not sorted", sorted_rows, 2, {1}},
    };

    for (const auto &[fault, value, place, bytes] : faults)
    {
        EXPECT_EQ(import(sealed(value)), Status::Ok) << fault;
        EXPECT_EQ(with_bytes(value, kHeaderBytes + place, bytes), Status::BadCells) << fault;
    }
}

TEST(Format, LongWalksComeInSteps)
{
    const Shape shapes[] = {sized_shape(1'000'000, 1e-3),
                            paper_shape(Variant::Qht, 1, 24, 1'100'000)};

    for (const Shape &shape : shapes)
    {
        TestFilter filter = TestFilter::full_size(shape);
        Bytes stored = filter.stored();
        Cursor verifying = {};
        Cursor listing = {};
        Entry entry;

        EXPECT_EQ(qht_filter_verify(filter.handle(), &verifying), Status::Ok);
        EXPECT_EQ(qht_filter_entries(filter.handle(), &listing, &entry, 1), 0U);
        EXPECT_FALSE(verifying.done || listing.done);
        EXPECT_EQ(with_bytes(stored, stored.size() - kSlackBytes - 2, {1}), Status::BadCells);
    }
}

} // namespace
} // namespace qht

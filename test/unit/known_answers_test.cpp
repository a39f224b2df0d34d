/*
 * What format 1 fixes for good, on every architecture: hashes, shapes and stored bytes.
 *
 * The hashes come from other programs: xxhsum, xxHash's Python binding, OpenSSL's
 * SipHash and Python's BLAKE2.  The shapes and bytes are our own, and are pinned
 * here; other tests hold them to the model and the manual.
 */
#include "unit/support.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <numeric>
#include <string>

namespace qht
{
namespace
{

std::string
hex(const Bytes &bytes)
{
    std::string text;

    for (const uint8_t byte : bytes)
        text += {"0123456789abcdef"[byte / 16], "0123456789abcdef"[byte % 16]};
    return text;
}

/* 0, 1, 2 and so on, as in SipHash's own test vectors. */
Bytes
counting(size_t length)
{
    Bytes bytes(length);

    std::iota(bytes.begin(), bytes.end(), 0);
    return bytes;
}

/* SipHash prints its digest little-endian, and xxHash big-endian. */
std::string
digest(const Hasher &hasher, const Bytes &key)
{
    const Hash hash = qht_hash(&hasher, key.data(), key.size());
    Bytes bytes(16);

    store(&bytes[0], hash.low);
    store(&bytes[8], hash.high);
    if (!hasher.keyed)
        std::reverse(bytes.begin(), bytes.end());
    return hex(bytes);
}

TEST(KnownAnswers, Hashes)
{
    const std::tuple<size_t, const char *, const char *, const char *> vectors[] = {
        {0, "99aa06d3014798d86001c324468d497f", "a4cb05dbbf09907aaaa287af24a9bb3a",
         "a3817f04ba25a8e66df67214c7550293"},
        {1, "a6cd5e9392000f6ac44bdff4074eecdb", "cfeda14808382ad3d5dd68911c7f195d",
         "da87c1d86b99af44347659119b22fc45"},
        {3, "e3b55f57945a17cf5f4299fc161c9cbb", "59109e2c7580e6e66db0802353336496",
         "9c70b60c5267a94e5f33b6b02985ed51"},
        {4, "eb70bf5fc779e9e6a6111d53e80a3db5", "234a845e731ee8c3c226d1f5a56dec1a",
         "f88164c12d9c8faf7d0f6e7c7bcd5579"},
        {8, "e1e4432a62217fe4cfd50c61c8bb98c1", "31b600d25b84b1dd820d57be67d0dd52",
         "3b62a9ba6258f5610f83e264f31497b4"},
        {9, "16c769d83e4aebce907931979dca3746", "3603ce021f0b88f438d648d4ce49fa1b",
         "264499060ad9baabc47f8b02bb6d71ed"},
        {16, "72950631827607e2842812cc870dcae2", "b14d0b33aedc79cbfdb57b7f9152aa8d",
         "6ee2a4ca67b054bbfd3315bf85230577"},
        {17, "685bc458b37d057fc06e233df7729217", "f75a265d040e8fb9c4e91051864df390",
         "473d06e8738db89854c066c47ae47740"},
        {60, "5790df47b169825b0e80e1344ad84e9f", "b36f401a52165ab8360cf5aac5c2570d",
         "e3040c00eb28f15366ca73cbd872e740"},
        {128, "14792fc3af88dc6c05321a0b64d67b41", "a735b0d3cce93e16b848932bfc167adb",
         "d1b4bd390255083ddabe483d6e7af066"},
        {129, "dd5e74ac6b45f54ebc30b63382b09a3b", "759390b24be5ebc21dddad78ad26c26c",
         "6156500c05217297033b050c576e424e"},
        {240, "65b5be86da5540e7c92b68e16f83bbb6", "c7749934436fbf97b8ff7d7b210bf7d8",
         "9c4230e98d4d8ec602495a5316f23326"},
        {241, "1da1cb61bcb8a2a102e8cd95421c6d02", "1ec5ac1612acb5daace3afe84c9adf7c",
         "c16beeda963f646add8cc93aa7411d55"},
        {2000, "a13bfe33eb398cbd26af7994e0e20830", "2cc5a4302c19386431836e329d1b4a0e",
         "e4c627a3a9adcf8cb4ebfc7e62154145"},
    };
    Hasher siphash = {true, {}};

    std::iota(siphash.key, siphash.key + kHashKeyBytes, 0);
    for (const auto &[length, unseeded, seeded, keyed] : vectors)
    {
        EXPECT_EQ(digest(qht_hasher_seeded(0), counting(length)), unseeded);
        EXPECT_EQ(digest(qht_hasher_seeded(0x0123456789ABCDEF), counting(length)), seeded);
        EXPECT_EQ(digest(siphash, counting(length)), keyed);
    }
    EXPECT_EQ(qht_checksum(counting(100).data(), 100), 0x004E4F921A64BD1CU);
}

Hasher
secret_hasher()
{
    return keyed_hasher(7, "secret");
}

TEST(KnownAnswers, KeyFromASecret)
{
    const Hasher hasher = secret_hasher();

    EXPECT_EQ(hex({hasher.key, hasher.key + kHashKeyBytes}), "8ca2442b2287a14bf3169ad136ea7ccd");
}

std::string
dimensions(const Shape &shape)
{
    return std::to_string(shape.rows) + " x " + std::to_string(shape.buckets) + " x " +
           std::to_string(shape.fingerprint_bits);
}

TEST(KnownAnswers, Shapes)
{
    EXPECT_EQ(dimensions(sized_shape(1, 0.5)), "1 x 16 x 16");
    EXPECT_EQ(dimensions(sized_shape(255, 1e-12)), "1 x 256 x 48");
    EXPECT_EQ(dimensions(sized_shape(256, 1e-12)), "3 x 140 x 47");
    EXPECT_EQ(dimensions(sized_shape(1'000'000, 1e-3)), "5348 x 256 x 18");
    EXPECT_EQ(dimensions(sized_shape(1'000'000, 1e-6)), "11631 x 134 x 27");
    EXPECT_EQ(dimensions(sized_shape(1'000'000, 1e-12)), "11018 x 140 x 47");
    EXPECT_EQ(dimensions(sized_shape(12'345'678, 1e-17, 1e-30)), "179764 x 184 x 64");
    EXPECT_EQ(dimensions(sized_shape(100'000'000'000, 0.01, 0.25)), "408106273 x 256 x 16");
}

/* Keys of many lengths that repeat, and now and then a removal. */
Bytes
after_keys(Shape shape, const Hasher &hasher, uint64_t count, bool portable)
{
    shape.hasher = hasher;

    TestFilter filter(shape);

    filter.handle()->key_kind = 0x0102030405060708;
    if (portable)
        qht_filter_use_portable_code(filter.handle());
    for (uint64_t i = 0; i < count; i++)
    {
        const uint64_t number = i * i % 4999;
        const std::string key = std::to_string(number) + std::string(number % 40, '.');

        filter.stream_key(key.data(), key.size(), static_cast<int64_t>(i) * 1000 - 1000);
        if (i % 50 == 49)
            filter.remove(qht_hash(&hasher, key.data(), key.size()));
    }
    return sealed(filter.stored());
}

TEST(KnownAnswers, WholeValues)
{
    EXPECT_EQ(hex(after_keys(sized_shape(1000, 1e-6, 1e-6, 60'000'000), {}, 2, false)),
              "0104031b860000000c00000002000000e8030000000000008dedb5a0f7c6b03e8dedb5a0f7c6b03e"
              "00879303000000000807060504030201000000000000000000000000000000000000000000000000"
              "03000000c52690060000000000000000090000001e17cc0018fcffffffffffff0000000000000000"
              "8527825b6592b377");
    EXPECT_EQ(hex(after_keys(paper_shape(Variant::Qht, 4, 5, 4, true), secret_hasher(), 30, false)),
              "01010c05040000000400000000000000000000000000000000000000000000000000000000000000"
              "000000000000000008070605040302010d000000000000008ca2442b2287a14bf3169ad136ea7ccd"
              "31fe8cf3e107124600000000000000005f2c86e577f818df");
}

TEST(KnownAnswers, ChecksumsOfLargerValues)
{
    const Hasher seeded = qht_hasher_seeded(42);
    const std::tuple<Shape, Hasher, const char *> values[] = {
        {paper_shape(Variant::Qht, 1000, 3, 1), {}, "f192fa266e7df5dc"},
        {paper_shape(Variant::Qht, 1000, 33, 1), {}, "a4fbc806ed5e51c7"},
        {paper_shape(Variant::Qht, 100, 7, 5), seeded, "41d42f5858e165b6"},
        {paper_shape(Variant::Qhtd, 100, 64, 3), {}, "f6e9b9c23611abf9"},
        {paper_shape(Variant::Qhtd, 100, 13, 8, true), {}, "821907ef2b227252"},
        {paper_shape(Variant::Qqhtd, 100, 6, 16), secret_hasher(), "61cbad8ad3158f8e"},
        {sized_shape(20, 1e-3), {}, "97b2e753b2d28375"},
        {sized_shape(1000, 1e-6), {}, "b6684c38b1a92629"},
        {sized_shape(1000, 1e-12, 1e-6, 0, false), seeded, "2b85ab7c5275fca1"},
        {sized_shape(1000, 1e-17, 1e-6, 2'000'000), secret_hasher(), "c8f583bc42d4c854"},
        {sized_shape(1'000'000, 1e-12, 1e-6, 2'000'000), {}, "1c21e0a65389d228"},
    };

    for (const auto &[shape, hasher, checksum] : values)
    {
        for (const bool portable : {false, true})
        {
            const Bytes value = after_keys(shape, hasher, 10'000, portable);

            EXPECT_EQ(hex({value.end() - kChecksumBytes, value.end()}), checksum) << shape;
            EXPECT_EQ(import(value), Status::Ok);
        }
    }
}

} // namespace
} // namespace qht

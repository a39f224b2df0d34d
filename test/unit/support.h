/*
 * support.h
 *    What the unit tests and the fuzz targets share.
 */
#pragma once

#include "core/filter.h"

#include <cstdio>
#include <cstdlib>
#include <ostream>
#include <random>
#include <string>
#include <tuple>
#include <vector>

/* For what must hold before a test can go on, and for the fuzz targets. */
#define REQUIRE(condition) ((condition) ? (void)0 : qht::fail(__FILE__, __LINE__, #condition))

namespace qht
{

using Bytes = std::vector<uint8_t>;

/* The standard fixes this generator's output, but not that of its distributions. */
class Random : public std::mt19937_64
{
public:
    using std::mt19937_64::mt19937_64;

    uint64_t below(uint64_t range) { return scale((*this)(), range); }
    Hash hash() { return {(*this)(), (*this)()}; }
};

[[noreturn]] inline void
fail(const char *file, int line, const char *condition)
{
    fprintf(stderr, "%s:%d: not true: %s\n", file, line, condition);
    abort();
}

inline bool
operator==(const Entry &a, const Entry &b)
{
    return std::tie(a.address.row, a.address.fingerprint, a.at) ==
           std::tie(b.address.row, b.address.fingerprint, b.at);
}

inline std::ostream &
operator<<(std::ostream &out, const Entry &entry)
{
    return out << entry.address.row << ":" << entry.address.fingerprint << "@" << entry.at;
}

inline std::ostream &
operator<<(std::ostream &out, const Shape &shape)
{
    return out << "variant " << static_cast<int>(shape.variant)
               << (shape.semi_sorted ? ", semi-sorted, " : ", ") << shape.rows << " rows of "
               << shape.buckets << " x " << int{shape.fingerprint_bits} << " bits, within "
               << shape.promise.within << (shape.promise.refresh ? ", refresh" : "");
}

inline Shape
paper_shape(Variant variant, int64_t rows, int64_t bits, int64_t buckets, bool semi_sorted = false)
{
    Shape shape;

    REQUIRE(qht_shape_paper(&shape, variant, rows * buckets * (bits - (semi_sorted ? 1 : 0)), bits,
                            buckets, semi_sorted) == Status::Ok);
    return shape;
}

inline Shape
sized_shape(int64_t capacity, double fpr, double miss_rate = 1e-6, int64_t within = 0,
            bool refresh = true)
{
    const Promise promise = {capacity, miss_rate, fpr, within, refresh};
    Shape shape;

    REQUIRE(qht_shape_sized(&shape, &promise) == Status::Ok);
    return shape;
}

/* A sized filter of given dimensions, whose promise says next to nothing. */
inline Shape
queue_shape(uint32_t rows, unsigned bits, uint32_t buckets, int64_t within, bool refresh)
{
    const Shape shape = {{1, 0.5, 0.5, within, refresh},
                         rows,
                         buckets,
                         static_cast<uint8_t>(bits),
                         Variant::Sized,
                         false,
                         Hasher{}};

    REQUIRE(qht_shape_check(&shape) == Status::Ok);
    return shape;
}

inline Hasher
keyed_hasher(uint64_t seed, const std::string &secret)
{
    return qht_hasher_keyed(seed, reinterpret_cast<const uint8_t *>(secret.data()), secret.size());
}

inline Hash
hash_of(const Shape &shape, uint64_t key)
{
    uint8_t bytes[sizeof(key)];

    store(bytes, key);
    return qht_hash(&shape.hasher, bytes, sizeof(bytes));
}

/* The least hash that has the address. */
inline Hash
hash_at(const Shape &shape, Address address)
{
    const auto least = [](uint64_t index, uint64_t range)
    { return static_cast<uint64_t>(((__uint128_t{index} << 64) + range - 1) / range); };

    return {least(address.fingerprint - 1, low_bits(shape.fingerprint_bits)),
            least(address.row, shape.rows)};
}

inline Bytes
sealed(Bytes stored)
{
    stored.resize(stored.size() + kChecksumBytes);
    qht_filter_seal(stored.data(), stored.size() - kChecksumBytes);
    return stored;
}

/* What the SQL type does with bytes from outside. */
inline Status
import(const Bytes &exchanged)
{
    Filter filter;
    Status status = qht_filter_open_sealed(&filter, exchanged.data(), exchanged.size());

    for (Cursor cursor = {}; status == Status::Ok && !cursor.done;)
        status = qht_filter_verify(&filter, &cursor);
    return status;
}

/* A filter with just the memory that it asks for, so that a sanitizer sees any overrun. */
class TestFilter
{
public:
    explicit TestFilter(const Shape &shape) { qht_filter_init(&filter_, &shape); }

    explicit TestFilter(const Bytes &stored) : memory_(stored)
    {
        REQUIRE(qht_filter_open(&filter_, memory_.data(), memory_.size()) == Status::Ok);
    }

    TestFilter(TestFilter &&) = default;
    TestFilter &operator=(TestFilter &&) = default;

    /* The header of an empty filter, with the flag for the small form cleared. */
    static Bytes full_size_header(const Shape &shape)
    {
        Bytes header = TestFilter(shape).stored();

        header[2] &= ~1U;
        header.resize(kHeaderBytes);
        return header;
    }

    /* An empty filter that skips the small form. */
    static TestFilter full_size(const Shape &shape)
    {
        Bytes stored = full_size_header(shape);

        stored.resize(qht_filter_full_bytes(&shape));
        return TestFilter(stored);
    }

    Filter *handle() { return &filter_; }
    const Shape &shape() const { return filter_.shape; }
    bool is_small() const { return filter_.small; }
    size_t memory_bytes() const { return memory_.size(); }
    uint64_t bytes_moved() const { return bytes_moved_; }

    Outcome stream(Hash hash, int64_t at = 0)
    {
        return with_room([&] { return qht_filter_stream(&filter_, hash, at); });
    }

    Outcome stream_key(const void *key, size_t length, int64_t at = 0)
    {
        return stream(qht_hash(&shape().hasher, key, length), at);
    }

    bool seen(uint64_t key) { return (stream(hash_of(shape(), key)) & kDuplicate) != 0; }

    std::vector<Outcome> stream_batch(const std::vector<Hash> &hashes,
                                      const std::vector<int64_t> &times)
    {
        std::vector<Outcome> outcomes(hashes.size());

        for (size_t done = 0; done < hashes.size();)
        {
            with_room(
                [&]
                {
                    const size_t taken =
                        qht_filter_stream_batch(&filter_, &hashes[done], hashes.size() - done,
                                                &times[done], &outcomes[done]);

                    done += taken;
                    return taken == 0 ? kNeedsRoom : Outcome{0};
                });
        }
        return outcomes;
    }

    bool contains(Hash hash, int64_t at = 0) const
    {
        return qht_filter_contains(&filter_, hash, at);
    }

    Outcome remove(Hash hash)
    {
        return with_room([&] { return qht_filter_remove(&filter_, hash); });
    }

    Outcome absorb(const Entry &entry)
    {
        return with_room([&] { return qht_filter_absorb(&filter_, &entry); });
    }

    std::vector<Entry> entries() const
    {
        std::vector<Entry> all;
        Entry some[37];

        for (Cursor cursor = {}; !cursor.done;)
            all.insert(all.end(), some,
                       some + qht_filter_entries(&filter_, &cursor, some, std::size(some)));
        return all;
    }

    Bytes stored() const
    {
        Bytes bytes(qht_filter_stored_bytes(&filter_), kGarbage);

        qht_filter_store(&filter_, bytes.data());
        return bytes;
    }

private:
    static constexpr uint8_t kGarbage = 0xA5;

    template <class Change>
    Outcome with_room(Change change)
    {
        Outcome outcome = change();

        if (outcome == kNeedsRoom)
        {
            Bytes larger(qht_filter_room_needed(&filter_), kGarbage);

            qht_filter_move(&filter_, larger.data());
            memory_.swap(larger);
            bytes_moved_ += memory_.size();
            outcome = change();
            REQUIRE(outcome != kNeedsRoom);
        }
        return outcome;
    }

    Filter filter_;
    Bytes memory_;
    uint64_t bytes_moved_ = 0;
};

} // namespace qht

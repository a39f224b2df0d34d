/*
 * bits.h
 *    Little-endian words and bit fields, the same on every architecture.
 *
 * Bit n of an array is bit n % 8 of byte n / 8.  The bit functions touch whole
 * words, so every array that they work on ends in kSlackBytes spare bytes.
 */
#pragma once

#include <cassert>
#include <cstddef>
#include <cstdint>
#include <cstring>

namespace qht
{

constexpr size_t kSlackBytes = 8;

/* Converts between the machine's byte order and little-endian, either way. */
template <class Word>
inline Word
little_endian(Word word)
{
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    return static_cast<Word>(__builtin_bswap64(word) >> (64 - 8 * sizeof(Word)));
#else
    return word;
#endif
}

template <class Word>
inline Word
load(const uint8_t *bytes)
{
    Word word;

    memcpy(&word, bytes, sizeof(word));
    return little_endian(word);
}

template <class Word>
inline void
store(uint8_t *bytes, Word word)
{
    word = little_endian(word);
    memcpy(bytes, &word, sizeof(word));
}

constexpr uint64_t
low_bits(unsigned width)
{
    return width >= 64 ? ~uint64_t{0} : (uint64_t{1} << width) - 1;
}

constexpr uint64_t
bytes_for_bits(uint64_t bits)
{
    return bits / 8 + (bits % 8 != 0 ? 1 : 0);
}

/* Given the top bit of each field of a word, returns those of the fields that are zero. */
constexpr uint64_t
zero_fields(uint64_t word, uint64_t tops)
{
    /* The sum carries into a field's top bit if any of its other bits is set. */
    return ~(((word & ~tops) + ~tops) | word) & tops;
}

/* Maps a uniform word onto [0, range) without a division. */
inline uint64_t
scale(uint64_t word, uint64_t range)
{
    return static_cast<uint64_t>((static_cast<__uint128_t>(word) * range) >> 64);
}

inline uint64_t
get_bits(const uint8_t *bytes, uint64_t offset, unsigned width)
{
    const uint8_t *first = bytes + offset / 8;
    const unsigned shift = offset % 8;
    uint64_t word = load<uint64_t>(first) >> shift;

    if (shift != 0 && shift + width > 64)
        word |= uint64_t{first[8]} << (64 - shift);
    return word & low_bits(width);
}

/* value must fit in width bits. */
inline void
put_bits(uint8_t *bytes, uint64_t offset, unsigned width, uint64_t value)
{
    uint8_t *first = bytes + offset / 8;
    const unsigned shift = offset % 8;
    const uint64_t mask = low_bits(width);

    store<uint64_t>(first, (load<uint64_t>(first) & ~(mask << shift)) | (value << shift));
    if (shift != 0 && shift + width > 64)
        first[8] =
            static_cast<uint8_t>((first[8] & ~(mask >> (64 - shift))) | (value >> (64 - shift)));
}

/*
 * Replaces a field and returns what it held, in one load and one store.  The
 * field is as wide as mask, and at least seven bits narrower than a word.
 */
inline uint64_t
exchange_bits(uint8_t *bytes, uint64_t offset, uint64_t mask, uint64_t value)
{
    uint8_t *first = bytes + offset / 8;
    const unsigned shift = offset % 8;
    const auto word = load<uint64_t>(first);
    const uint64_t old = (word >> shift) & mask;

    store<uint64_t>(first, word ^ ((old ^ value) << shift));
    return old;
}

/*
 * Copies whole Words from a source that starts shift bits into its first byte,
 * and reads one byte past them.  Returns how many of the bytes that took.
 */
template <class Word>
inline size_t
copy_shifted(uint8_t *to, const uint8_t *from, unsigned shift, size_t bytes)
{
    size_t done = 0;

    for (; done + sizeof(Word) <= bytes; done += sizeof(Word))
    {
        Word low;
        Word high;

        memcpy(&low, from + done, sizeof(Word));
        memcpy(&high, from + done + 1, sizeof(Word));
        low = low >> shift | high << (8 - shift);
        memcpy(to + done, &low, sizeof(Word));
    }
    return done;
}

/* memmove for bits, toward the start of the array: to <= from. */
inline void
move_bits_down(uint8_t *bytes, uint64_t to, uint64_t from, uint64_t count)
{
    constexpr unsigned kStepBits = 56;
    const auto step = [&](uint64_t width)
    {
        const uint64_t mask = (uint64_t{1} << width) - 1;

        exchange_bits(bytes, to, mask, (load<uint64_t>(bytes + from / 8) >> from % 8) & mask);
        to += width;
        from += width;
        count -= width;
    };

#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
    using Words = uint64_t __attribute__((vector_size(16)));

    if (count >= 8 * (sizeof(Words) + 1))
    {
        /* From a byte boundary on, the bulk needs no read-modify-write. */
        step((8 - to % 8) % 8);

        const uint64_t moved =
            8 * copy_shifted<Words>(bytes + to / 8, bytes + from / 8, from % 8, count / 8);

        to += moved;
        from += moved;
        count -= moved;
    }
#endif
    while (count > 0)
        step(count < kStepBits ? count : kStepBits);
}

} // namespace qht

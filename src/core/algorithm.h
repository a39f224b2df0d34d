/*
 * algorithm.h
 *    What each variant does with a key, for any form of row.
 *
 * PaperRules::stream is the paper's Stream: Algorithm 1 for QHT and QHTD, and
 * Algorithm 2 for QQHTD.  QueueRules::stream is the same step for the filters
 * of qht_new(), which are not in the paper.  The caller has already picked the
 * row, T[h(e)], and the fingerprint, s(e): see address_of() in shape.h.
 */
#pragma once

#include "core/filter.h"
#include "core/paper_row.h"
#include "core/queue_row.h"

#include <algorithm>

namespace qht
{

/* QHT, QHTD and QQHTD: the paper's Algorithms 1 and 2. */
class PaperRules
{
public:
    explicit PaperRules(Filter &filter) : shape_(filter.shape), draws_(filter.draws) {}

    /*
     * Stream(e).  The key is a duplicate if a bucket of its row holds its
     * fingerprint.  QHT stores only a new fingerprint; the others store either.
     */
    template <class Row>
    Outcome stream(Row &row, uint64_t fingerprint, int64_t /*at*/)
    {
        const Probe seen = probe(row, fingerprint);

        if (seen.found && shape_.variant == Variant::Qht)
            return kDuplicate;
        return insert(row, seen.held, fingerprint) | (seen.found ? kDuplicate : 0);
    }

    template <class Row>
    bool contains(const Row &row, uint64_t fingerprint, int64_t /*at*/) const
    {
        return probe(row, fingerprint).found;
    }

    /* For a union: like stream, but no variant stores a fingerprint twice. */
    template <class Row>
    Outcome absorb(Row &row, uint64_t fingerprint, int64_t /*at*/)
    {
        const Probe seen = probe(row, fingerprint);

        return seen.found ? kDuplicate : insert(row, seen.held, fingerprint);
    }

    template <class Row>
    Outcome remove(Row &row, uint64_t fingerprint)
    {
        const Probe seen = probe(row, fingerprint);
        uint32_t kept = 0;

        for (uint32_t bucket = 0; bucket < seen.held; bucket++)
        {
            if (const uint64_t other = row.get(bucket); other != fingerprint)
                row.set(kept++, other);
        }
        for (uint32_t bucket = seen.held; bucket > kept; bucket--)
            row.set(bucket - 1, 0);
        return seen.found ? kDuplicate : 0;
    }

private:
    static Probe probe(const PackedRow &row, uint64_t fingerprint)
    {
        return row.probe(fingerprint);
    }

    static void advance(PackedRow &row) { row.advance(); }

    template <class Row>
    void advance(Row &row) const
    {
        for (uint32_t bucket = 1; bucket < shape_.buckets; bucket++)
            row.set(bucket - 1, row.get(bucket));
    }

    template <class Row>
    Probe probe(const Row &row, uint64_t fingerprint) const
    {
        Probe seen = {0, false};

        for (; seen.held < shape_.buckets; seen.held++)
        {
            const uint64_t other = row.get(seen.held);

            if (other == 0)
                break;
            seen.found |= other == fingerprint;
        }
        return seen;
    }

    /* Takes the first empty bucket.  A full row loses a random cell, or in QQHTD its oldest. */
    template <class Row>
    Outcome insert(Row &row, uint32_t held, uint64_t fingerprint)
    {
        assert(fingerprint != 0 && held <= shape_.buckets);

        const bool full = held == shape_.buckets;
        const bool queued = shape_.variant == Variant::Qqhtd;
        uint32_t bucket = held;

        if (full)
            bucket = queued || held == 1 ? 0 : draw_bucket();

        const uint64_t evicted = row.get(bucket);

        if (full && queued)
        {
            advance(row);
            bucket = held - 1;
        }
        else if (shape_.semi_sorted)
        {
            /* Carry the freed bucket to where the order wants the fingerprint. */
            for (; bucket + 1 < held && row.get(bucket + 1) > fingerprint; bucket++)
                row.set(bucket, row.get(bucket + 1));
            for (; bucket > 0 && row.get(bucket - 1) < fingerprint; bucket--)
                row.set(bucket, row.get(bucket - 1));
        }
        row.set(bucket, fingerprint);
        return full && evicted != fingerprint ? kEvicted : 0;
    }

    /* The next output of SplitMix64, whose state is the number of draws. */
    uint32_t draw_bucket()
    {
        uint64_t word = ++draws_ * 0x9E3779B97F4A7C15U;

        word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9U;
        word = (word ^ (word >> 27)) * 0x94D049BB133111EBU;
        return static_cast<uint32_t>(scale(word ^ (word >> 31), shape_.buckets));
    }

    const Shape &shape_;
    uint64_t &draws_;
};

/* The sized filter, whose rows hold each fingerprint once and lose the oldest first. */
class QueueRules
{
public:
    QueueRules(int64_t within, bool refresh) : within_(within), refresh_(refresh) {}

    explicit QueueRules(const Filter &filter)
        : QueueRules(filter.shape.promise.within, filter.shape.promise.refresh)
    {
    }

    template <class Row>
    bool contains(const Row &row, uint64_t fingerprint, int64_t at) const
    {
        const uint32_t position = row.find(fingerprint);

        return position != kAbsent && is_near(row.get(position), at);
    }

    /* For a fingerprint that the row does not hold. */
    template <class Row>
    Outcome insert(Row &row, uint64_t fingerprint, int64_t at) const
    {
        assert(fingerprint != 0);

        const Cell evicted = row.push({fingerprint, static_cast<uint64_t>(at)});

        return evicted.fingerprint != 0 && is_near(evicted, at) ? kEvicted : 0;
    }

    template <class Row>
    Outcome stream(Row &row, uint64_t fingerprint, int64_t at) const
    {
        const uint32_t position = row.find(fingerprint);

        if (position == kAbsent)
            return insert(row, fingerprint, at);

        const Cell cell = row.get(position);
        const bool duplicate = is_near(cell, at);

        if (refresh_ || (!duplicate && at > time_of(cell)))
            renew(row, position, cell, at);
        return duplicate ? kDuplicate : 0;
    }

    template <class Row>
    Outcome absorb(Row &row, uint64_t fingerprint, int64_t at) const
    {
        const uint32_t position = row.find(fingerprint);

        if (position == kAbsent || within_ == 0)
            return stream(row, fingerprint, at);

        const Cell cell = row.get(position);

        if (refresh_ || at > time_of(cell))
            renew(row, position, cell, at);
        return is_near(cell, at) ? kDuplicate : 0;
    }

    template <class Row>
    Outcome remove(Row &row, uint64_t fingerprint) const
    {
        const uint32_t position = row.find(fingerprint);

        if (position == kAbsent)
            return 0;
        row.erase(position);
        return kDuplicate;
    }

private:
    static int64_t time_of(Cell cell) { return static_cast<int64_t>(cell.payload); }

    /* A key that arrives late never winds its time back. */
    template <class Row>
    static void renew(Row &row, uint32_t position, Cell cell, int64_t at)
    {
        row.move_to_back(position,
                         {cell.fingerprint, static_cast<uint64_t>(std::max(at, time_of(cell)))});
    }

    bool is_near(Cell cell, int64_t at) const
    {
        /* Unsigned, since the distance between two times may not fit a signed word. */
        const auto now = static_cast<uint64_t>(at);
        const uint64_t distance = at > time_of(cell) ? now - cell.payload : cell.payload - now;

        return within_ == 0 || distance < static_cast<uint64_t>(within_);
    }

    int64_t within_;
    bool refresh_;
};

} // namespace qht

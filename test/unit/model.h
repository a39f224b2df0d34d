/*
 * model.h
 *    Every variant in its plainest form: a list of cells for each row.
 */
#pragma once

#include "unit/support.h"

#include <algorithm>
#include <map>

namespace qht
{

class Model
{
public:
    explicit Model(const Shape &shape, const std::vector<Entry> &entries = {}, uint64_t draws = 0)
        : shape_(shape), draws_(draws)
    {
        for (const Entry &entry : entries)
            rows_[entry.address.row].push_back(entry);
    }

    bool contains(Address address, int64_t at)
    {
        const Entry *held = find(address);

        return held != nullptr && is_near(held->at, at);
    }

    Outcome stream(Address address, int64_t at)
    {
        const bool duplicate = contains(address, at);
        const bool sized = shape_.variant == Variant::Sized;

        if (duplicate && (sized ? !shape_.promise.refresh : shape_.variant == Variant::Qht))
            return kDuplicate;
        if (const Entry *held = find(address); sized && held != nullptr)
        {
            if (at < held->at && !shape_.promise.refresh)
                return 0;
            at = std::max(at, held->at);
            remove(address);
        }
        return append(address, at) | (duplicate ? kDuplicate : 0);
    }

    Outcome remove(Address address)
    {
        Row &row = rows_[address.row];
        const size_t before = row.size();

        row.erase(std::remove_if(row.begin(), row.end(),
                                 [&](const Entry &entry)
                                 { return entry.address.fingerprint == address.fingerprint; }),
                  row.end());
        return row.size() < before ? kDuplicate : 0;
    }

    Outcome absorb(const Entry &entry)
    {
        const Entry *held = find(entry.address);

        if (held == nullptr)
            return append(entry.address, entry.at);

        const int64_t at = held->at;

        if (shape_.promise.refresh || (shape_.promise.within != 0 && entry.at > at))
        {
            remove(entry.address);
            append(entry.address, std::max(at, entry.at));
        }
        return is_near(at, entry.at) ? kDuplicate : 0;
    }

    std::vector<Entry> entries() const
    {
        std::vector<Entry> all;

        for (const auto &[index, row] : rows_)
            all.insert(all.end(), row.begin(), row.end());
        return all;
    }

private:
    using Row = std::vector<Entry>;

    const Entry *find(Address address)
    {
        for (const Entry &entry : rows_[address.row])
        {
            if (entry.address.fingerprint == address.fingerprint)
                return &entry;
        }
        return nullptr;
    }

    bool is_near(int64_t a, int64_t b) const
    {
        return shape_.promise.within == 0 ||
               __int128_t{std::max(a, b)} - std::min(a, b) < shape_.promise.within;
    }

    Outcome append(Address address, int64_t at)
    {
        Row &row = rows_[address.row];
        Outcome outcome = 0;

        row.push_back({address, shape_.promise.within != 0 ? at : 0});
        if (row.size() > shape_.buckets)
        {
            const bool queued = shape_.variant >= Variant::Qqhtd || shape_.buckets == 1;
            const size_t victim = queued ? 0 : scale(split_mix(++draws_), shape_.buckets);

            if (row[victim].address.fingerprint != address.fingerprint &&
                is_near(row[victim].at, at))
                outcome = kEvicted;
            if (!queued)
                std::swap(row[victim], row.back());
            row.erase(queued ? row.begin() : row.end() - 1);
        }
        if (shape_.semi_sorted)
            std::sort(row.begin(), row.end(),
                      [](const Entry &a, const Entry &b)
                      { return a.address.fingerprint > b.address.fingerprint; });
        return outcome;
    }

    static uint64_t split_mix(uint64_t index)
    {
        uint64_t z = index * 0x9E3779B97F4A7C15U;

        z ^= z >> 30;
        z *= 0xBF58476D1CE4E5B9U;
        z ^= z >> 27;
        z *= 0x94D049BB133111EBU;
        return z ^ z >> 31;
    }

    Shape shape_;
    uint64_t draws_;
    std::map<uint32_t, Row> rows_;
};

} // namespace qht

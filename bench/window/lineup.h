/*
 * The filters to compare as sliding windows, each tuned to miss as few duplicates as it can.
 */
#pragma once

#include "core/shape.h"
#include "harness/contest.h"

namespace qht::bench
{

constexpr uint64_t kWindow = 10'000;

/* A stream with its exact answer. */
struct Trace
{
    explicit Trace(const Stream &stream) : name(stream.name()), ages(stream.ages())
    {
        for (uint64_t i = 0; i < stream.length(); i++)
            hashes.push_back(stream.hash_of(stream.key_at(i)));
    }

    /* The duplicates of an age in (after, until]; given answers, just those that were missed. */
    [[nodiscard]] uint64_t count(uint64_t after, uint64_t until,
                                 const std::vector<uint8_t> *missed_in = nullptr) const
    {
        uint64_t count = 0;
        for (size_t i = 0; i < ages.size(); i++)
            count += ages[i] > after && ages[i] <= until && !(missed_in && (*missed_in)[i]);
        return count;
    }

    std::string name;
    std::vector<uint32_t> ages;
    std::vector<Hash> hashes;
};

/* A filter's setting, from which any number of empty filters can be made. */
struct Setting
{
    std::string filter;
    std::string parameters;
    std::function<Contender()> make;

    [[nodiscard]] std::vector<uint8_t> answer(const Trace &trace) const
    {
        return make().answer(trace.hashes);
    }

    [[nodiscard]] uint64_t misses(const Trace &trace, uint64_t window) const
    {
        const std::vector<uint8_t> answers = answer(trace);
        return trace.count(0, window, &answers);
    }
};

/* The sized filter, and then the others in the same memory and at the same FPR. */
std::vector<Setting> lineup(const Shape &sized, uint64_t bits, uint64_t window);

/* The same, in the memory that a sized filter takes to promise the window. */
std::vector<Setting> lineup(uint64_t window, double fpr);

} // namespace qht::bench

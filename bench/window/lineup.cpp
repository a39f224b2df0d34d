#include "window/lineup.h"

#include "harness/local_filter.h"
#include "harness/table.h"
#include "rivals/a2.h"
#include "rivals/apbf.h"
#include "rivals/stable_bloom.h"

namespace qht::bench
{
namespace
{

template <typename Filter, typename... Arguments>
Setting
setting_of(const char *filter, const std::string &parameters, Arguments... arguments)
{
    return {filter, parameters, [=] { return Contender(filter, Filter(arguments...)); }};
}

Setting
setting_of(const char *filter, const Shape &shape)
{
    return setting_of<LocalFilter>(
        filter, format("k = %u, %u bits", shape.buckets, unsigned{shape.fingerprint_bits}), shape);
}

/* What the filters of one comparison have in common. */
struct Budget
{
    uint64_t bits;
    double fpr;
    uint64_t window;
};

/* The candidate that misses fewest in a trial on uniform keys; the last of equals. */
Setting
best_of(const std::vector<Setting> &candidates, const Budget &budget)
{
    const Trace trial(Stream::uniform(5 * kWindow, 4 * budget.window, 2));
    const Setting *best = &candidates.at(0);
    uint64_t fewest = UINT64_MAX;

    for (const Setting &candidate : candidates)
    {
        if (const uint64_t misses = candidate.misses(trial, budget.window); misses <= fewest)
        {
            fewest = misses;
            best = &candidate;
        }
    }
    return *best;
}

Setting
tuned_paper_filter(const char *name, Variant variant, const Budget &budget)
{
    std::vector<Setting> candidates;
    for (unsigned bits = 1; bits < 64; bits++)
    {
        const double buckets = std::floor(budget.fpr * static_cast<double>(low_bits(bits)));
        if (buckets >= 1 && buckets <= 256 && buckets * bits <= static_cast<double>(budget.bits))
            candidates.push_back(setting_of(
                name, paper_shape(variant, budget.bits, bits, static_cast<unsigned>(buckets))));
    }
    return best_of(candidates, budget);
}

Setting
tuned_stable_bloom(const Budget &budget)
{
    std::vector<Setting> candidates;
    for (const unsigned bits : {1, 2, 4})
    {
        for (const unsigned hashes : {2, 3, 4, 6, 8, 12, 16, 24})
        {
            const uint64_t decrements = StableBloom::decrements_for(budget.fpr, bits, hashes);
            if (decrements < 1000)
                candidates.push_back(
                    setting_of<StableBloom>("SBF", format("%u hashes, %u bits", hashes, bits),
                                            budget.bits, bits, hashes, decrements));
        }
    }
    return best_of(candidates, budget);
}

Setting
tuned_a2(const Budget &budget)
{
    const unsigned hashes = A2::hashes_for(budget.fpr);
    const double keys = static_cast<double>(budget.bits) / A2::bits_per_key(budget.fpr);
    return setting_of<A2>("A2", format("%u hashes", hashes), budget.bits, hashes,
                          static_cast<uint64_t>(keys));
}

Setting
tuned_apbf(const Budget &budget)
{
    std::vector<Setting> candidates;
    for (unsigned max_l = kApbfUsualL / 2; max_l <= kApbfLeanL; max_l *= 2)
    {
        const ApbfShape shape = apbf_shape_for(budget.fpr, max_l);

        /* A generation must come to at least one key, or the slices overfill. */
        if (Apbf::memory_for(shape.l, shape) <= budget.bits)
            candidates.push_back(setting_of<Apbf>(
                "APBF", format("k = %u, l = %u", shape.k, shape.l), budget.bits, shape));
    }
    return best_of(candidates, budget);
}

} // namespace

std::vector<Setting>
lineup(const Shape &sized, uint64_t bits, uint64_t window)
{
    const Budget budget = {bits, sized.promise.fpr, window};
    return {setting_of("qht_new", sized),
            tuned_paper_filter("QHT", Variant::Qht, budget),
            tuned_paper_filter("QQHTD", Variant::Qqhtd, budget),
            tuned_stable_bloom(budget),
            tuned_a2(budget),
            tuned_apbf(budget)};
}

std::vector<Setting>
lineup(uint64_t window, double fpr)
{
    const Shape sized = sized_shape(window, fpr);
    return lineup(sized, bits_of(sized), window);
}

} // namespace qht::bench

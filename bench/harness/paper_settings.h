/*
 * The nine filters at the settings of the paper's section 6, which aim at an FPR near 25%.
 */
#pragma once

#include "harness/contest.h"
#include "harness/local_filter.h"
#include "rivals/a2.h"
#include "rivals/apbf.h"
#include "rivals/cuckoo.h"
#include "rivals/decaying_bloom.h"
#include "rivals/sqf.h"
#include "rivals/stable_bloom.h"

namespace qht::bench
{

constexpr uint64_t kPaperWindow = 6000;

/* With QHT's one bucket a row the variants would be one filter, so the other two get two. */
inline Shape
paper_setting(Variant variant, uint64_t memory_bits)
{
    return variant == Variant::Qht ? paper_shape(variant, memory_bits, 3, 1)
                                   : paper_shape(variant, memory_bits, 4, 2);
}

/* One bucket a row, which holds one of four signatures in three bits. */
inline Sqf
paper_sqf(uint64_t memory_bits)
{
    return {memory_bits, 2, 1, 1};
}

/* Calls visit(name, filter) with each, QHT first.  Only b_DBF takes notice of the window. */
template <typename Visit>
void
visit_paper_filters(uint64_t memory_bits, uint64_t window, Visit visit)
{
    const unsigned width = DecayingBloom::paper_width(memory_bits, window);

    visit("QHT", LocalFilter(paper_setting(Variant::Qht, memory_bits)));
    visit("QHTD", LocalFilter(paper_setting(Variant::Qhtd, memory_bits)));
    visit("QQHTD", LocalFilter(paper_setting(Variant::Qqhtd, memory_bits)));
    visit("SQF", paper_sqf(memory_bits));
    visit("Cuckoo", Cuckoo(memory_bits, 3, 50));
    visit("SBF", StableBloom(memory_bits, 2, 2, 38));
    visit("A2", A2(memory_bits, 2));
    visit("b_DBF", DecayingBloom(memory_bits, window, width, width));
    visit("APBF", Apbf(memory_bits, apbf_shape_for(0.25, kApbfUsualL)));
}

inline std::vector<Contender>
nine_filters(uint64_t memory_bits, uint64_t window)
{
    std::vector<Contender> contenders;
    visit_paper_filters(memory_bits, window,
                        [&](const char *name, auto filter)
                        { contenders.emplace_back(name, std::move(filter)); });
    return contenders;
}

} // namespace qht::bench

/*
 * The paper's experiments on all nine filters: errors, saturation and timing.
 */
#include "harness/paper_settings.h"
#include "paper/experiments.h"

namespace qht::bench
{
namespace
{

/*
 * Dividing the stream, the universe, the memory and the window by one number leaves every rate as
 * it was, so a short run checks the same figures.  It leaves out the two smallest memories, of
 * which too few cells would remain.
 */
constexpr uint64_t kShrink = 128;
constexpr size_t kShrunkMemories = 2;
constexpr uint64_t kShortRealKeys = 200'000;

constexpr double kFullTolerance = 0.25;
constexpr double kShortTolerance = 0.5;

/* The paper's benchmark gave SQF a power of two of rows; only so does its column reproduce. */
constexpr const char *kCutSqf = "SQF, 2^q rows";

/* One filter's rates at each memory size. */
struct Line
{
    std::string name;
    std::vector<Percentages> rates;
};

std::vector<Line>
run_at_memories(const Stream &stream, size_t memories, uint64_t shrink)
{
    std::vector<Contender> contenders;
    std::vector<Line> lines;

    for (size_t i = 0; i < memories; i++)
    {
        const uint64_t bits = kMemories[i] / shrink;
        const uint64_t cut_rows = uint64_t{1} << (63 - __builtin_clzll(bits / 3));

        for (const Contender &contender : nine_filters(bits, kPaperWindow / shrink))
            contenders.push_back(contender);
        contenders.emplace_back(kCutSqf, paper_sqf(3 * cut_rows));
        if (i == 0)
            lines.resize(contenders.size());
    }

    const std::vector<Score> scores = run_contest(stream, contenders);
    for (size_t line = 0; line < lines.size(); line++)
    {
        lines[line].name = contenders[line].name();
        for (size_t i = line; i < scores.size(); i += lines.size())
            lines[line].rates.push_back(percentages(scores[i]));
    }
    return lines;
}

/* Names the memory sizes at which a filter's FPR + FNR is clearly below another's. */
template <typename Rates>
std::string
where_better(const Line &line, const Rates &other, const std::string &whom, double margin)
{
    std::string sizes;
    for (size_t i = 0; i < line.rates.size(); i++)
    {
        if (line.rates[i].sum() < other[i].sum() - margin)
            sizes +=
                format("%s%g", sizes.empty() ? "" : ", ", static_cast<double>(kMemories[i]) / 1e6);
    }
    return sizes.empty() ? "" : whom + " at " + sizes;
}

void
print_errors(const std::string &title, const std::vector<Line> &lines, const LongTable &published,
             double margin)
{
    const size_t memories = lines[0].rates.size();
    const auto row_of = [memories](const std::string &name, const auto &rates)
    {
        Row row = {name};
        for (size_t i = 0; i < memories; i++)
            row.push_back(text_of(rates[i]));
        return row;
    };
    std::vector<Row> rows = {{"filter"}};

    for (size_t i = 0; i < memories; i++)
        rows[0].push_back(format("%g Mbit", static_cast<double>(kMemories[i]) / 1e6));
    rows[0].emplace_back("its sum beats");

    for (const Line &line : lines)
    {
        const auto paper = published.find(line.name);
        std::string beats = where_better(line, lines[0].rates, "QHT", margin);

        if (paper != published.end())
        {
            const std::string more = where_better(line, paper->second, "the paper's", margin);
            beats += (beats.empty() || more.empty() ? "" : "; ") + more;
        }
        rows.push_back(row_of(line.name, line.rates));
        rows.back().push_back(beats);
        if (paper != published.end())
            rows.push_back(row_of("  in the paper", paper->second));
    }
    print_table(title, rows);
}

} // namespace

void
errors_on_uniform_keys(Checks &checks, unsigned universe_log2, const LongTable &published,
                       bool full)
{
    const uint64_t shrink = full ? 1 : kShrink;
    const double tolerance = full ? kFullTolerance : kShortTolerance;
    const Stream stream =
        Stream::uniform(kLongStreamKeys / shrink, (uint64_t{1} << universe_log2) / shrink, 1);
    const std::vector<Line> lines =
        run_at_memories(stream, full ? kMemories.size() : kShrunkMemories, shrink);
    const std::map<std::string, std::string> reproduced = {
        {"QHT", "QHT"}, {"A2", "A2"}, {kCutSqf, "SQF"}};
    const std::map<std::string, Variant> modelled = {
        {"QHT", Variant::Qht}, {"QHTD", Variant::Qhtd}, {"QQHTD", Variant::Qqhtd}};

    print_errors(format("150M keys from 2^%u%s: FPR / FNR in %% (tolerance %g)", universe_log2,
                        full ? "" : format(", all sizes divided by %u", unsigned{kShrink}).c_str(),
                        tolerance),
                 lines, published, tolerance);

    for (const Line &line : lines)
    {
        for (size_t i = 0; i < line.rates.size(); i++)
        {
            const std::string what = format("%s at %s bits from 2^%u", line.name.c_str(),
                                            with_commas(kMemories[i]).c_str(), universe_log2);

            if (const auto column = reproduced.find(line.name); column != reproduced.end())
                checks.expect_near(what, line.rates[i], published.at(column->second)[i], tolerance);
            if (const auto variant = modelled.find(line.name); variant != modelled.end())
                checks.expect_near(
                    "the analysis of " + what,
                    predicted(paper_setting(variant->second, kMemories[i] / shrink), stream),
                    line.rates[i], tolerance);
        }
    }
}

void
errors_on_real_keys(const Stream &stream, bool full)
{
    const Stream taken = full ? stream : stream.prefix(kShortRealKeys);

    print_errors(format("%s keys of %s: FPR / FNR in %%", with_commas(taken.length()).c_str(),
                        taken.name().c_str()),
                 run_at_memories(taken, kMemories.size(), 1), {}, kShortTolerance);
}

void
saturation(Checks &checks)
{
    constexpr uint64_t kSaturatedBits = 10'000;
    constexpr double kTolerance = 1;
    const std::vector<Contender> named = nine_filters(kSaturatedBits, kPaperWindow);
    std::vector<Row> rows = {{"filter"}};

    for (const Contender &contender : named)
        rows.push_back({contender.name()});
    for (const uint64_t keys : {1'000, 10'000, 100'000, 1'000'000})
    {
        const std::vector<Score> scores = run_contest(Stream::uniform(keys, keys * 2, 1),
                                                      nine_filters(kSaturatedBits, kPaperWindow));

        rows[0].push_back(with_commas(keys) + " keys");
        for (size_t i = 0; i < scores.size(); i++)
        {
            rows[i + 1].push_back(format("%.2f", percentages(scores[i]).sum()));
            if (keys == 1'000'000)
                checks.expect_near("FPR + FNR of a saturated " + named[i].name(),
                                   percentages(scores[i]).sum(), 100, kTolerance);
        }
    }
    print_table(format("Saturation of 10,000 bits: FPR + FNR in %% (tolerance %g)", kTolerance),
                rows);
}

void
timing()
{
    const Stream stream = Stream::uniform(2'000'000, 1 << 27, 1);
    const std::vector<Contender> contenders = nine_filters(1'000'000, kPaperWindow);
    const std::vector<Score> scores = run_contest(stream, contenders);
    std::vector<Row> rows = {
        {"filter", "our time, QHT = 1", "paper's ns", "paper's time, QHT = 1"}};

    for (size_t i = 0; i < scores.size(); i++)
    {
        rows.push_back(
            {contenders[i].name(), format("%.1f", scores[i].seconds / scores[0].seconds)});
        if (const auto paper = kNanoseconds.find(contenders[i].name()); paper != kNanoseconds.end())
        {
            rows.back().push_back(format("%.0f", paper->second));
            rows.back().push_back(format("%.1f", paper->second / kNanoseconds.at("QHT")));
        }
    }
    print_table("Timing at 1 Mbit, ours without the hash (not checked)", rows);
}

} // namespace qht::bench

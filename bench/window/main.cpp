/*
 * Usage: window [FILE...]
 *
 * Compares filters as sliding windows: at equal memory and FPR, how many duplicates does each miss
 * among those whose last sighting is inside the window?  Each FILE holds real keys, one a line.
 */
#include "harness/paper_settings.h"
#include "harness/table.h"
#include "window/lineup.h"

#include <stdexcept>

namespace qht::bench
{
namespace
{

constexpr double kPlottedFpr = 1e-3;
constexpr std::array<double, 2> kComparedFprs = {kPlottedFpr, 1e-6};

/* On keys that are all new, which is every filter's worst case. */
uint64_t
false_positives(const Setting &setting)
{
    std::vector<Hash> hashes(1'000'000);
    for (size_t i = 0; i < hashes.size(); i++)
        hashes[i] = hash_of_number(i);

    const std::vector<uint8_t> answers = setting.make().answer(hashes);
    return std::count(answers.begin(), answers.end(), 1);
}

/* A stream, and a window that its distinct keys overflow. */
struct Case
{
    Trace trace;
    uint64_t window;
};

void
print_misses(const std::vector<Case> &cases, double fpr)
{
    const std::vector<Setting> usual = lineup(kWindow, fpr);
    std::vector<Row> rows = {{"filter", "setting", "false positives in 1M"}};
    Row windows = {"the window", "", ""};
    Row sizes = {"bits a key", "", ""};
    Row totals = {"duplicates inside it", "", ""};

    for (const Setting &setting : usual)
        rows.push_back({setting.filter, setting.parameters, with_commas(false_positives(setting))});
    for (const auto &[trace, window] : cases)
    {
        const std::vector<Setting> settings = window == kWindow ? usual : lineup(window, fpr);

        rows[0].push_back(trace.name);
        for (size_t i = 0; i < settings.size(); i++)
            rows[i + 1].push_back(with_commas(settings[i].misses(trace, window)));
        windows.push_back(with_commas(window));
        sizes.push_back(format("%.1f", quotient(bits_of(sized_shape(window, fpr)), window)));
        totals.push_back(with_commas(trace.count(0, window)));
    }
    rows.insert(rows.end(), {windows, sizes, totals});
    print_table("Duplicates missed inside the window at an FPR of " + power_of_ten(fpr), rows);
}

Row
heading_of(const char *first, const std::vector<Setting> &settings)
{
    Row heading = {first};
    for (const Setting &setting : settings)
        heading.push_back(setting.filter);
    return heading;
}

void
print_recall_by_age(const Trace &trace)
{
    constexpr uint64_t kStep = kWindow / 10;
    const std::vector<Setting> settings = lineup(kWindow, kPlottedFpr);
    std::vector<Row> rows = {heading_of("age in windows", settings)};

    for (uint64_t age = 0; age < 3 * kWindow; age += kStep)
        rows.push_back({format("%.2f", quotient(age + kStep / 2, kWindow))});
    for (const Setting &setting : settings)
    {
        const std::vector<uint8_t> answers = setting.answer(trace);
        for (uint64_t age = 0; age < 3 * kWindow; age += kStep)
        {
            const double missed =
                quotient(trace.count(age, age + kStep, &answers), trace.count(age, age + kStep));
            rows[1 + age / kStep].push_back(format("%.1f", 100 - 100 * missed));
        }
    }
    print_table("Recall in % by a key's age, at an FPR of " + power_of_ten(kPlottedFpr), rows);
}

void
print_misses_by_memory(const Trace &trace)
{
    std::vector<Row> rows;

    for (const uint64_t bits_per_key : {8, 12, 16, 20, 22, 24, 26, 28, 32})
    {
        const uint64_t bits = bits_per_key * kWindow;
        const std::vector<Setting> settings =
            lineup(sized_shape_in(bits, kPlottedFpr), bits, kWindow);

        if (rows.empty())
            rows.push_back(heading_of("bits a key", settings));
        rows.push_back({std::to_string(bits_per_key)});
        for (const Setting &setting : settings)
            rows.back().push_back(format(
                "%.3f", 100 * quotient(setting.misses(trace, kWindow), trace.count(0, kWindow))));
    }
    print_table(
        "Missed inside the window in % by memory, at an FPR of " + power_of_ten(kPlottedFpr), rows);
}

/* For contrast, with no window: the errors as the paper counts them, at its settings. */
void
print_paper_errors_by_memory()
{
    const Stream stream = Stream::uniform(1 << 18, 1 << 16, 1);
    std::vector<Row> rows = {{"bits a distinct key"}};

    for (uint64_t bits = stream.universe() / 4; bits <= stream.universe() * 64; bits *= 2)
    {
        const std::vector<Contender> contenders = nine_filters(bits, kPaperWindow);
        const std::vector<Score> scores = run_contest(stream, contenders);

        rows[0].resize(1);
        rows.push_back({format("%g", quotient(bits, stream.universe()))});
        for (size_t i = 0; i < scores.size(); i++)
        {
            rows[0].push_back(contenders[i].name());
            rows.back().push_back(format("%.1f", 100 * (scores[i].fpr() + scores[i].fnr())));
        }
    }
    print_table("Saturation by memory: FPR + FNR in %", rows);
}

/* For the three filters that can promise a window, from the rules that size them. */
void
print_bits_needed()
{
    constexpr uint64_t kCapacity = 1'000'000;
    std::vector<Row> rows = {
        {"FPR", "qht_new", format("APBF, l <= %u", kApbfUsualL), "APBF, any l", "A2", "fewest"}};

    for (const double fpr : {1e-2, 1e-3, 1e-4, 1e-6, 1e-9, 1e-12})
    {
        const double ours = quotient(bits_of(sized_shape(kCapacity, fpr)), kCapacity);
        const double lean = apbf_bits_per_key(apbf_shape_for(fpr, kApbfLeanL));

        rows.push_back({power_of_ten(fpr), format("%.1f", ours),
                        format("%.1f", apbf_bits_per_key(apbf_shape_for(fpr, kApbfUsualL))),
                        format("%.1f", lean), format("%.1f", A2::bits_per_key(fpr)),
                        ours < lean ? "qht_new" : "APBF"});
    }
    print_table("Bits for each key of the window", rows);
}

} // namespace
} // namespace qht::bench

int
main(int argc, char **argv)
try
{
    using namespace qht::bench;

    std::vector<Case> cases = {{Trace(Stream::uniform(1'000'000, 10 * kWindow, 1)), kWindow}};
    cases[0].trace.name = "uniform keys";
    for (int i = 1; i < argc; i++)
    {
        const Stream stream = Stream::from_file(argv[i]);
        cases.push_back({Trace(stream), stream.universe() > kWindow ? kWindow : kWindow / 10});
    }

    print_bits_needed();
    for (const double fpr : kComparedFprs)
        print_misses(cases, fpr);
    print_recall_by_age(cases[0].trace);
    print_misses_by_memory(Trace(Stream::uniform(30 * kWindow, 4 * kWindow, 1)));
    print_paper_errors_by_memory();
    return 0;
}
catch (const std::exception &error)
{
    std::fprintf(stderr, "window: %s\n", error.what());
    return 2;
}

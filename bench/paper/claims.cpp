/*
 * The paper's experiments on small filters: tuning, the variants, and memory beside SQF's.
 */
#include "harness/paper_settings.h"
#include "paper/experiments.h"

namespace qht::bench
{
namespace
{

constexpr uint64_t kSmallBits = 65'536;
constexpr uint64_t kSmallKeys = 100'000;
constexpr uint64_t kRuns = 40;

/* The paper's figures are means of ten runs, in which the FNR alone strays by a quarter point. */
constexpr double kTolerance = 1;

Shape
small_shape(const SmallFilter &setting, Variant variant)
{
    return paper_shape(variant, kSmallBits, setting.fingerprint_bits, setting.buckets);
}

std::string
name_of(const SmallFilter &setting)
{
    return format("%u, %u", setting.buckets, setting.fingerprint_bits);
}

/* A score for each variant, summed over the streams. */
std::array<Percentages, kVariants.size()>
run_variants(const SmallFilter &setting, const std::vector<Stream> &streams)
{
    std::array<Score, kVariants.size()> totals;
    for (const Stream &stream : streams)
    {
        std::vector<Contender> contenders;
        contenders.reserve(kVariants.size());
        for (const Variant variant : kVariants)
            contenders.emplace_back("", LocalFilter(small_shape(setting, variant)));

        const std::vector<Score> scores = run_contest(stream, contenders);
        for (size_t i = 0; i < totals.size(); i++)
            totals[i] += scores[i];
    }
    return {percentages(totals[0]), percentages(totals[1]), percentages(totals[2])};
}

std::string
sum_text(double sum)
{
    return sum == 0 ? "" : format("%.2f", sum);
}

/* The QHT of the paper's theorem, in which no code is set aside for an empty cell. */
class QhtWithoutEmpty
{
public:
    QhtWithoutEmpty(uint64_t memory_bits, unsigned fingerprint_bits)
        : cells_(memory_bits / fingerprint_bits, fingerprint_bits),
          mask_(low_bits(fingerprint_bits))
    {
    }

    bool stream(const Hash &hash)
    {
        const uint64_t fingerprint = hash.low & mask_;
        return cells_.exchange(scale(hash.high, cells_.size()), fingerprint) == fingerprint;
    }

private:
    PackedCells cells_;
    uint64_t mask_;
};

} // namespace

void
tuning_and_variants(Checks &checks)
{
    std::vector<Row> tuning = {{"buckets, bits", "QHT", "paper", "qht_expected_errors"}};
    std::vector<Row> variants = {{"buckets, bits", "QHT", "QHTD", "QQHTD", "paper's QQHTD"}};
    std::vector<Stream> streams;
    double narrower_sum = 0;

    for (uint64_t seed = 1; seed <= kRuns; seed++)
        streams.push_back(Stream::uniform(kSmallKeys, 1 << 20, seed));

    for (const SmallFilter &setting : kSmallFilters)
    {
        const std::string name = name_of(setting);
        const auto [qht, qhtd, qqhtd] = run_variants(setting, streams);
        const Percentages expected = predicted(small_shape(setting, Variant::Qht), streams[0]);

        tuning.push_back({name, text_of(qht), text_of(setting.qht), text_of(expected)});
        checks.expect_near("QHT at " + name, qht, setting.qht, kTolerance);
        checks.expect_near("the analysis at " + name, expected, qht, kTolerance);
        if (narrower_sum != 0)
            checks.expect("wider fingerprints do worse at " + name, qht.sum() > narrower_sum);
        narrower_sum = qht.sum();

        variants.push_back({name, sum_text(qht.sum()), sum_text(qhtd.sum()), sum_text(qqhtd.sum()),
                            sum_text(setting.qqhtd_sum)});
        if (setting.qqhtd_sum != 0)
            checks.expect_near("QQHTD at " + name, qqhtd.sum(), setting.qqhtd_sum, kTolerance);
    }
    print_table(format("Tuning: FPR / FNR in %% (tolerance %g)", kTolerance), tuning);
    print_table(format("Variants on uniform keys: FPR + FNR in %% (tolerance %g)", kTolerance),
                variants);
}

void
variants_on_real_keys(const Stream &stream)
{
    std::vector<Row> rows = {
        {"buckets, bits", "QHT", "QHTD", "QQHTD", "paper's QHT, on its URLs", "paper's QQHTD"}};

    for (const SmallFilter &setting : kSmallFilters)
    {
        const auto [qht, qhtd, qqhtd] = run_variants(setting, {stream.prefix(kSmallKeys)});
        rows.push_back({name_of(setting), sum_text(qht.sum()), sum_text(qhtd.sum()),
                        sum_text(qqhtd.sum()), sum_text(setting.real_qht_sum),
                        sum_text(setting.real_qqhtd_sum)});
    }
    print_table("Variants on " + stream.name() + ": FPR + FNR in %", rows);
}

void
less_memory_than_sqf(Checks &checks)
{
    constexpr uint64_t kCells = 5000;
    const std::vector<Contender> contenders = {
        {"SQF, 4 signatures in 3 bits", paper_sqf(3 * kCells)},
        {"the theorem's QHT, 4 fingerprints in 2 bits", QhtWithoutEmpty(2 * kCells, 2)},
        {"QHT, 3 fingerprints in 2 bits", LocalFilter(paper_shape(Variant::Qht, 2 * kCells, 2, 1))},
        {"QHT, 7 fingerprints in 3 bits", LocalFilter(paper_shape(Variant::Qht, 3 * kCells, 3, 1))},
    };
    const std::array<uint64_t, 4> cell_bits = {3, 2, 2, 3};
    const std::vector<Score> scores =
        run_contest(Stream::uniform(1'000'000, 1 << 18, 1), contenders);
    std::vector<Row> rows = {{"filter", "bits", "FPR / FNR", "sum"}};

    for (size_t i = 0; i < scores.size(); i++)
        rows.push_back({contenders[i].name(), with_commas(cell_bits[i] * kCells),
                        text_of(percentages(scores[i])), sum_text(percentages(scores[i]).sum())});
    print_table(format("A third less memory than SQF, in %% (tolerance %g)", kTolerance), rows);
    checks.expect_near("QHT in two thirds of SQF's memory", percentages(scores[1]),
                       percentages(scores[0]), kTolerance);
}

} // namespace qht::bench

/*
 * The time that a key takes, hash included, in our filters and their rivals.
 *
 * Every benchmark runs several times, in a shuffled order, and its best CPU time counts: noise
 * from a shared machine only ever adds.  Google Benchmark's own options work, such as
 * --benchmark_filter=sized.
 */
#include "core/tag_scan.h"
#include "harness/inline_hash.h"
#include "harness/paper_settings.h"
#include "harness/table.h"
#include "rivals/blocked_bloom.h"

#include <benchmark/benchmark.h>
#include <bloom.h>

#include <fstream>
#include <map>
#include <memory>
#include <utility>

namespace qht::bench
{
namespace
{

constexpr uint64_t kMegabit = 1'000'000;
constexpr uint64_t kLargeBits = uint64_t{128} * 8 << 20;
constexpr double kSizedFpr = 1e-6;
constexpr double kLooseFpr = 1e-3;
constexpr uint64_t kLooseCapacity = 50'000;
constexpr size_t kBatchKeys = 256;
constexpr std::array<size_t, 2> kKeyLengths = {8, 60};

/* A set of benchmarks whose times are compared with each other. */
struct Group
{
    const char *id;
    const char *title;
    uint64_t warm_up; /* keys that fill its filters before any is timed */
    bool repeats;
};

constexpr Group kPaper = {"paper", "the paper's settings, 1 Mbit", 2'000'000, false};
constexpr Group kSized = {"sized", "FPR 1e-6, 1 Mbit", 200'000, false};
constexpr Group kRepeats = {"repeats", "FPR 1e-6, 1 Mbit, half of the keys repeated", 200'000,
                            true};
constexpr Group kLoose = {"loose", "FPR 1e-3, capacity 50,000", 200'000, false};
constexpr Group kLarge = {"large", "FPR 1e-6, 128 MB", 40'000'000, false};

/* Keys that differ in their first eight bytes. */
class Keys
{
public:
    Keys()
    {
        Random random;
        for (uint16_t &age : ages_)
            age = static_cast<uint16_t>(random.below(2) * (1 + random.below(10'000)));
        bytes_.fill('x');
    }

    /* A new key; or if kRepeats, and then at random, one of the last 10,000. */
    template <bool kRepeats>
    const void *next()
    {
        const uint64_t age = kRepeats ? ages_[position_++ % ages_.size()] : 0;
        newest_ += age == 0 ? 1 : 0;
        store<uint64_t>(bytes_.data(), newest_ - age);
        return bytes_.data();
    }

private:
    std::array<uint8_t, 64> bytes_{};
    uint64_t newest_ = 0;
    uint64_t position_ = 0;
    std::array<uint16_t, 1 << 14> ages_{};
};

/* The least that a filter can do: one random read-modify-write. */
class Floor
{
public:
    explicit Floor(uint64_t memory_bits) : bytes_(memory_bits / 8) {}

    bool stream(const Hash &hash)
    {
        const auto fingerprint = static_cast<uint8_t>(hash.low);
        return std::exchange(bytes_[scale(hash.high, bytes_.size())], fingerprint) == fingerprint;
    }

private:
    std::vector<uint8_t> bytes_;
};

/* Emptied whenever it reaches its capacity, since past that it has neither its FPR nor its cost. */
class Libbloom
{
public:
    Libbloom(uint64_t memory_bits, double fpr) : bloom_(new bloom{}, release)
    {
        const double capacity = static_cast<double>(memory_bits) * kLn2 * kLn2 / -std::log(fpr);
        if (bloom_init(bloom_.get(), static_cast<int>(capacity), fpr) != 0)
            throw std::bad_alloc();
    }

    bool add(const void *key, size_t length)
    {
        const bool duplicate = bloom_add(bloom_.get(), key, static_cast<int>(length)) == 1;
        if (!duplicate && ++held_ == bloom_->entries)
        {
            bloom_reset(bloom_.get());
            held_ = 0;
        }
        return duplicate;
    }

private:
    static void release(bloom *filter)
    {
        bloom_free(filter);
        delete filter;
    }

    std::unique_ptr<bloom, void (*)(bloom *)> bloom_;
    decltype(bloom::entries) held_ = 0; /* unsigned from libbloom 2 on */
};

template <typename Rival>
bool
stream_key(Rival &rival, const void *key, size_t length)
{
    return rival.stream(hash_inline(key, length));
}

/* Ours make the same two calls as the SQL functions do, with nothing inlined. */
bool
stream_key(LocalFilter &filter, const void *key, size_t length)
{
    return filter.stream(qht_hash(&filter.shape().hasher, key, length));
}

bool
stream_key(Libbloom &filter, const void *key, size_t length)
{
    return filter.add(key, length);
}

/* These two stream kBatchKeys keys.  The length is no constant, as it is none in a server. */
template <bool kRepeats, typename Filter>
__attribute__((flatten)) void
stream_singly(Filter &filter, Keys &keys, size_t length)
{
    for (size_t i = 0; i < kBatchKeys; i++)
        benchmark::DoNotOptimize(stream_key(filter, keys.next<kRepeats>(), length));
}

/* The blocked Bloom filters get the same vector instructions as ours. */
QHT_VECTOR_CODE __attribute__((flatten)) void
stream_with_vectors(BlockedBloomPair &pair, Keys &keys, size_t length)
{
    for (size_t i = 0; i < kBatchKeys; i++)
        benchmark::DoNotOptimize(pair.stream<true>(hash_inline(keys.next<false>(), length)));
}

void
stream_together(LocalFilter &filter, Keys &keys, size_t length)
{
    std::array<Hash, kBatchKeys> hashes;
    std::array<Outcome, kBatchKeys> outcomes;

    for (Hash &hash : hashes)
        hash = qht_hash(&filter.shape().hasher, keys.next<false>(), length);
    filter.stream_batch(hashes.data(), hashes.size(), outcomes.data());
    benchmark::DoNotOptimize(outcomes);
}

/* Gathers the best time of each benchmark, and prints nothing until all have run. */
class Results : public benchmark::BenchmarkReporter
{
public:
    template <typename Filter>
    void add(const Group &group, const std::string &name, Filter filter)
    {
        add(group, name, std::move(filter),
            group.repeats ? stream_singly<true, Filter> : stream_singly<false, Filter>);
    }

    template <typename Filter>
    void add(const Group &group, const std::string &name, Filter filter,
             void (*step)(Filter &, Keys &, size_t))
    {
        struct Subject
        {
            Filter filter;
            Keys keys;
            uint64_t cold_keys;
        };
        const auto subject =
            std::make_shared<Subject>(Subject{std::move(filter), Keys(), group.warm_up});

        names_[group.id].push_back(name);
        for (const size_t length : kKeyLengths)
        {
            [[maybe_unused]] const auto run = [subject, step, length](benchmark::State &state)
            {
                for (; subject->cold_keys >= kBatchKeys; subject->cold_keys -= kBatchKeys)
                    step(subject->filter, subject->keys, length);
                while (state.KeepRunningBatch(kBatchKeys))
                    step(subject->filter, subject->keys, length);
            };
#ifndef __clang_analyzer__ /* which cannot see that the library frees what it registers */
            benchmark::RegisterBenchmark(id(group, name, length).c_str(), run);
#endif
        }
    }

    bool ReportContext(const Context & /*context*/) override
    {
        return true;
    }

    void ReportRuns(const std::vector<Run> &runs) override
    {
        for (const Run &run : runs)
        {
            if (run.run_type != Run::RT_Iteration)
                continue;
            double &best = best_.try_emplace(run.run_name.function_name, INFINITY).first->second;
            best = std::min(best, run.GetAdjustedCPUTime());
        }
    }

    /* NaN if --benchmark_filter left it out. */
    [[nodiscard]] double nanoseconds(const Group &group, const std::string &name,
                                     size_t length) const
    {
        const auto found = best_.find(id(group, name, length));
        return found == best_.end() ? NAN : found->second;
    }

    [[nodiscard]] const std::vector<std::string> &names(const Group &group) const
    {
        return names_.at(group.id);
    }

private:
    static std::string id(const Group &group, const std::string &name, size_t length)
    {
        return format("%s/%s/%zu", group.id, name.c_str(), length);
    }

    std::map<std::string, std::vector<std::string>> names_;
    std::map<std::string, double> best_;
};

void
add_benchmarks(Results &results)
{
    results.add(kPaper, "floor", Floor(kMegabit));
    visit_paper_filters(kMegabit, kPaperWindow,
                        [&](const char *name, auto filter)
                        { results.add(kPaper, name, std::move(filter)); });

    for (const Group &group : {kSized, kRepeats})
    {
        results.add(group, "qht_new", LocalFilter(sized_shape_in(kMegabit, kSizedFpr)));
        results.add(group, "libbloom", Libbloom(kMegabit, kSizedFpr));
        results.add(group, "APBF", Apbf(kMegabit, apbf_shape_for(kSizedFpr, kApbfUsualL)));
    }

    const Shape loose = sized_shape(kLooseCapacity, kLooseFpr);
    const BlockedBloomPair pair(kLooseCapacity, kLooseFpr);
    const auto with_size = [](const char *name, uint64_t bits)
    { return format("%s, %.0f bits a key", name, static_cast<double>(bits) / kLooseCapacity); };
    results.add(kLoose, with_size("qht_new", bits_of(loose)), LocalFilter(loose));
    results.add(kLoose, with_size("two blocked Bloom filters", pair.bits()), pair,
                vector_scan_available() ? stream_with_vectors
                                        : stream_singly<false, BlockedBloomPair>);

    const Shape large = sized_shape_in(kLargeBits, kSizedFpr);
    results.add(kLarge, "floor", Floor(kLargeBits));
    results.add(kLarge, "qht_new", LocalFilter(large));
    results.add(kLarge, "qht_new in batches", LocalFilter(large), stream_together);
}

void
print_machine()
{
    const benchmark::CPUInfo &cpu = benchmark::CPUInfo::Get();
    std::ifstream description("/proc/cpuinfo");
    std::string model = "unknown";
    std::string caches;

    for (std::string line; std::getline(description, line);)
    {
        if (line.rfind("model name", 0) == 0)
            model = line.substr(line.find(':') + 2);
    }
    for (const auto &cache : cpu.caches)
    {
        if (cache.type != "Instruction")
            caches += format("%s%d kB", caches.empty() ? "" : ", ", cache.size / 1024);
    }
    print_table("Machine", {{"processor", "cores", "data caches", "compiler version"},
                            {model, std::to_string(cpu.num_cpus), caches, __VERSION__}});
}

void
print_times(const Results &results, const Group &group)
{
    std::vector<Row> rows = {{"filter"}};

    for (const size_t length : kKeyLengths)
        rows[0].push_back(format("%zu-byte keys", length));
    for (const std::string &name : results.names(group))
    {
        Row row = {name};
        for (const size_t length : kKeyLengths)
        {
            const double time = results.nanoseconds(group, name, length);
            row.push_back(std::isnan(time) ? "" : format("%.1f", time));
        }
        if (row != Row{name, "", ""})
            rows.push_back(row);
    }
    if (rows.size() > 1)
        print_table(format("Nanoseconds a key: %s", group.title), rows);
}

void
print_targets(const Results &results)
{
    std::vector<Row> rows = {kTargetHeading};
    const auto add = [&](auto bound, const std::string &claim, const Group &group,
                         const char *dividend, const char *divisor, double limit)
    {
        for (const size_t length : kKeyLengths)
        {
            const double ratio = results.nanoseconds(group, dividend, length) /
                                 results.nanoseconds(group, divisor, length);
            if (!std::isnan(ratio))
                rows.push_back(
                    bound(format("%s, %zu-byte keys", claim.c_str(), length), ratio, limit));
        }
    };

    add(at_most, "QHT, times the floor", kPaper, "QHT", "floor", 1.5);
    add(at_least, "QHT, times as fast as SQF", kPaper, "SQF", "QHT", 1);

    const char *next_best = "A2";
    for (const char *rival : {"Cuckoo", "SBF", "b_DBF", "APBF"})
    {
        if (results.nanoseconds(kPaper, rival, 8) < results.nanoseconds(kPaper, next_best, 8))
            next_best = rival;
    }
    add(at_least, format("QHT, times as fast as the best other rival (%s)", next_best), kPaper,
        next_best, "QHT", 1);
    add(at_least, "qht_new, times as fast as libbloom", kSized, "libbloom", "qht_new", 3);
    add(at_least, "qht_new, times as fast as APBF", kSized, "APBF", "qht_new", 3);
    add(at_least, "batches at 128 MB, times as fast as single keys", kLarge, "qht_new",
        "qht_new in batches", 2);
    if (rows.size() > 1)
        print_table("Targets for the core's speed", rows);
}

} // namespace
} // namespace qht::bench

int
main(int argc, char **argv)
{
    using namespace qht::bench;

    /* Defaults go first, so that the user's own options override them. */
    std::vector<std::string> defaults = {"--benchmark_repetitions=9", "--benchmark_min_time=0.04",
                                         "--benchmark_enable_random_interleaving=true"};
    std::vector<char *> arguments = {argv[0]};
    for (std::string &option : defaults)
        arguments.push_back(option.data());
    arguments.insert(arguments.end(), argv + 1, argv + argc);

    int count = static_cast<int>(arguments.size());
    benchmark::Initialize(&count, arguments.data());
    if (benchmark::ReportUnrecognizedArguments(count, arguments.data()))
        return 2;

    Results results;
    add_benchmarks(results);
    if (benchmark::RunSpecifiedBenchmarks(&results) == 0)
        return 2;
    print_machine();
    for (const Group &group : {kPaper, kSized, kRepeats, kLoose, kLarge})
        print_times(results, group);
    print_targets(results);
    return 0;
}

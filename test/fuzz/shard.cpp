/*
 * A shard restored into a filter table, and dumped again.
 */
#include "fuzz/patch.h"
#include "unit/test_pages.h"

namespace qht
{
namespace
{

/* Microseconds, as the server's clock gives them. */
constexpr int64_t kNow = 850'000'000'000'000;

std::vector<Bytes>
sample_shards()
{
    Random random(1);
    std::vector<Bytes> shards;

    for (const int64_t within : {int64_t{0}, int64_t{100}, int64_t{86'400'000'000}})
    {
        for (const int64_t capacity : {10, 100'000})
        {
            for (const bool refresh : {false, true})
            {
                TestFilter filter(sized_shape(capacity, 1e-9, 1e-6, within, refresh));

                for (int i = 0; i < 24; i++)
                    filter.stream({random(), random() >> 7},
                                  kNow + within / 2 -
                                      static_cast<int64_t>(random.below(2 * within)));
                shards.push_back(filter.stored());
            }
        }
    }
    return shards;
}

/* It may have no key that the shard had not, or later than the shard had it, and may lose none. */
void
check_dump(const std::vector<Entry> &shard, const std::vector<Entry> &dump, int64_t within,
           int64_t tick)
{
    auto next = dump.begin();

    for (const Entry &entry : shard)
    {
        const __int128_t age = std::max<__int128_t>(0, __int128_t{kNow} - entry.at);

        if (next != dump.end() && Entry{next->address, entry.at} == entry)
        {
            REQUIRE(within == 0 || (age < within && next->at <= entry.at));
            ++next;
        }
        else
            REQUIRE(within != 0 && age + 3 * tick >= within);
    }
    REQUIRE(next == dump.end());
}

void
restore_into(const TestFilter &shard, PageKind kind)
{
    const std::vector<Entry> entries = shard.entries();
    TestPages pages({shard.shape(), kind});
    const PageLayout &layout = pages.layout();
    const int64_t now = layout.window != 0 ? layout.ticks(kNow) : 0;
    std::vector<Entry> with_times = entries;

    /* With event time every key comes back as it was, but for one of the lowest time. */
    with_times.erase(std::remove_if(with_times.begin(), with_times.end(),
                                    [](const Entry &entry) { return entry.at == INT64_MIN; }),
                     with_times.end());

    /* To restore it twice must come to the same. */
    for (int pass = 0; pass < 2; pass++)
    {
        for (const Entry &entry : entries)
            pages.write(entry.address, Intent::Remember, SoleWriter::kXid, now,
                        layout.ticks(entry.at), SoleWriter());
        if (layout.event_time)
            REQUIRE(pages.dump(now, SoleWriter()) == with_times);
        else
            check_dump(entries, pages.dump(now, SoleWriter()), shard.shape().promise.within,
                       layout.tick);
    }
}

void
restore(const Bytes &stored)
{
    if (import(sealed(stored)) != Status::Ok)
        return;

    const TestFilter shard(stored);

    if (shard.shape().variant != Variant::Sized)
        return;
    for (const PageKind kind : {PageKind::Format1, PageKind::Format2, PageKind::Format3,
                                PageKind::Format2EventTime, PageKind::Format3EventTime})
    {
        if (shard.shape().promise.within != 0 || !has_event_time(kind))
            restore_into(shard, kind);
    }
}

} // namespace
} // namespace qht

extern "C" int
LLVMFuzzerTestOneInput(const uint8_t *input, size_t length)
{
    static const std::vector<qht::Bytes> samples = qht::sample_shards();

    qht::restore(qht::fitted(qht::patched(samples, input, length)));
    return 0;
}

/*
 * batch.cpp
 *    Streaming many keys, with their rows fetched from memory ahead of them.
 */
#include "core/rows.h"

#include <algorithm>

namespace qht
{

namespace
{

/* How many keys ahead of its use a record is fetched; its row comes twice as far ahead. */
constexpr size_t kLookahead = 8;

const uint8_t *
queue_row_at(const Filter &filter, Hash hash)
{
    return filter.body + scale(hash.high, filter.shape.rows) * filter.queue_row_bytes;
}

__attribute__((always_inline)) inline void
prefetch_row(const Filter &filter, Hash hash)
{
    const Shape &shape = filter.shape;

    if (shape.variant == Variant::Sized)
        prefetch_tags(queue_row_at(filter, hash), queue_layout(shape));
    else
        __builtin_prefetch(filter.body + scale(hash.high, shape.rows) * paper_row_bits(shape) / 8);
}

} // namespace

void
qht_filter_prefetch_row(const Filter *filter, Hash hash)
{
    if (!filter->small)
        prefetch_row(*filter, hash);
}

size_t
qht_filter_stream_batch(Filter *filter, const Hash *hashes, size_t count, const int64_t *times,
                        Outcome *outcomes)
{
    const bool has_rows = !filter->small;
    const bool has_records = has_rows && filter->shape.variant == Variant::Sized;
    const QueueLayout layout = queue_layout(filter->shape);

    count = std::min<size_t>(count, 1 + kCellsPerCall / filter->shape.buckets);
    for (size_t i = 0; has_rows && i < std::min(count, 2 * kLookahead); i++)
        prefetch_row(*filter, hashes[i]);
    for (size_t i = 0; has_records && i < std::min(count, kLookahead); i++)
        prefetch_oldest_record(queue_row_at(*filter, hashes[i]), layout);

    for (size_t i = 0; i < count; i++)
    {
        if (has_rows && i + 2 * kLookahead < count)
            prefetch_row(*filter, hashes[i + 2 * kLookahead]);
        if (has_records && i + kLookahead < count)
            prefetch_oldest_record(queue_row_at(*filter, hashes[i + kLookahead]), layout);
        outcomes[i] = qht_filter_stream(filter, hashes[i], times != nullptr ? times[i] : 0);
        if (outcomes[i] == kNeedsRoom)
            return i;
    }
    return count;
}

} // namespace qht

/*
 * rows.h
 *    What the core's own files share about a Filter's body.
 */
#pragma once

#include "core/filter.h"
#include "core/queue_row.h"

namespace qht
{

/* About how many cells one call may visit. */
constexpr uint64_t kCellsPerCall = 1 << 20;

template <class Scan = BestScan>
QueueRow<Scan>
queue_row(const Filter &filter, uint32_t row)
{
    const QueueLayout layout = queue_layout(filter.shape);

    return {filter.body + row * layout.row_bytes(), layout};
}

/* Streams a key into a filter of any variant and form. */
Outcome stream_any(Filter *filter, Hash hash, int64_t at);

bool contains_address(Filter reader, Address address, int64_t at);

/* Call it whenever the body changes form or owner. */
void choose_stream_functions(Filter *filter);

} // namespace qht

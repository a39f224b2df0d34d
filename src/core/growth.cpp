/*
 * growth.cpp
 *    A filter's memory: from none, through the small form, to full size.
 */
#include "core/paper_row.h"
#include "core/rows.h"
#include "core/small_form.h"

#include <algorithm>

namespace qht
{

namespace
{

/* How many cells a segment has on average after a move, at the least. */
constexpr uint32_t kCellsPerSegment = 4;
constexpr uint32_t kMinSpareSlots = 4;

/* The number of cells at which the small form, stored, is an eighth of the full size. */
uint32_t
small_limit(const Shape &shape)
{
    return static_cast<uint32_t>(
        std::min<uint64_t>(qht_shape_body_bytes(&shape) / 8 / small_cell_bytes(shape), 1U << 28));
}

/*
 * A move gives each segment room for half as many cells again as it has, and
 * for this many more: its share of the next doubling.
 */
uint32_t
spare_slots(const Filter &filter)
{
    return kMinSpareSlots +
           std::min(filter.held, filter.held_limit - filter.held) / segment_count(filter);
}

/* The handle as it will be after a move, but for its body. */
Filter
grown(const Filter &filter)
{
    Filter next = filter;

    next.writable = true;
    next.held_limit = small_limit(filter.shape);
    next.small = filter.small && filter.held < next.held_limit;
    if (!next.small)
    {
        next.held = 0;
        return next;
    }

    /* The least shift that leaves no more segments than these. */
    const uint32_t segments = std::max(1U, next.held / kCellsPerSegment);
    const uint32_t stride = (filter.shape.rows - 1) / segments;

    next.segment_shift = static_cast<uint8_t>(stride == 0 ? 0 : 32 - __builtin_clz(stride));

    /* Beyond the segments lie as many slots as there are cells, for those that outgrow theirs. */
    next.slots = next.held + next.held / 2 + segment_count(next) * spare_slots(next) + next.held;
    return next;
}

uint64_t
body_bytes(const Filter &filter)
{
    return filter.small ? filter.slots * small_cell_bytes(filter.shape) +
                              segment_count(filter) * sizeof(Segment)
                        : qht_shape_body_bytes(&filter.shape) + kSlackBytes;
}

/* Calls visit(row, cell) for each cell of a small filter. */
template <class Visit>
void
for_each_cell(const Filter &filter, Visit visit)
{
    const SmallList list(filter);

    for (uint32_t index = 0, end = segment_count(filter); index < end; index++)
    {
        const Segment segment = list.segment(index);

        for (uint32_t slot = segment.first; slot < segment.first + segment.size; slot++)
        {
            if (list.has_address(slot))
                visit(list.row(slot), list.cell(slot));
        }
    }
}

/* A counting sort, which stays within bounds even if a damaged list is out of order. */
__attribute__((flatten)) void
fill_segments(const Filter &from, Filter *to)
{
    SmallList list(*to);
    const uint32_t segments = segment_count(*to);
    const uint32_t spare = spare_slots(*to);

    for (uint32_t index = 0; index < segments; index++)
        list.set_segment(index, {});
    for_each_cell(from, [&](uint32_t row, Cell /*cell*/) { list.append_slot(row); });

    to->held = to->slots_taken = 0;
    for (uint32_t index = 0; index < segments; index++)
    {
        const uint32_t size = list.segment(index).size;
        const Segment segment = {to->slots_taken, 0, size + size / 2 + spare};

        list.set_segment(index, segment);
        to->slots_taken += segment.capacity;
        to->held += size;
    }
    assert(to->slots_taken <= to->slots);
    for_each_cell(from,
                  [&](uint32_t row, Cell cell) { list.write(list.append_slot(row), row, cell); });
}

__attribute__((flatten)) void
fill_rows(const Filter &from, Filter *to)
{
    const Shape &shape = to->shape;
    uint32_t last_row = 0;
    uint32_t bucket = 0;

    memset(to->body, 0, body_bytes(*to));
    for_each_cell(from,
                  [&](uint32_t row, Cell cell)
                  {
                      if (row != last_row || bucket == shape.buckets)
                          bucket = 0;
                      if (shape.variant == Variant::Sized)
                          queue_row(*to, row).push(cell);
                      else if (shape.semi_sorted)
                          SemiSortedRow(to->body, shape, row).set(bucket, cell.fingerprint);
                      else
                          PackedRow(to->body, shape, row).set(bucket, cell.fingerprint);
                      last_row = row;
                      bucket++;
                  });
}

} // namespace

void
qht_filter_init(Filter *filter, const Shape *shape)
{
    *filter = {};
    filter->shape = *shape;
    filter->small = true;
    choose_stream_functions(filter);
}

void
qht_filter_init_full(Filter *filter, const Shape *shape, uint8_t *memory)
{
    *filter = {};
    filter->shape = *shape;
    filter->body = memory;
    memset(memory, 0, body_bytes(*filter));
    qht_filter_allow_writes(filter);
}

uint64_t
qht_filter_room_needed(const Filter *filter)
{
    return body_bytes(grown(*filter));
}

void
qht_filter_move(Filter *filter, uint8_t *memory)
{
    Filter next = grown(*filter);

    next.body = memory;
    if (!filter->small)
        memcpy(memory, filter->body, body_bytes(next));
    else if (next.small)
        fill_segments(*filter, &next);
    else
        fill_rows(*filter, &next);
    *filter = next;
    choose_stream_functions(filter);
}

void
qht_filter_allow_writes(Filter *filter)
{
    if (filter->small)
        return;
    filter->writable = true;
    choose_stream_functions(filter);
}

void
qht_filter_use_portable_code(Filter *filter)
{
    filter->portable = true;
    choose_stream_functions(filter);
}

} // namespace qht

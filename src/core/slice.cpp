/*
 * slice.cpp
 *    A run of rows, or of listed cells, can be read as a filter of its own.
 */
#include "core/slice.h"

#include "core/rows.h"
#include "core/small_form.h"

#include <algorithm>
#include <cmath>

namespace qht
{

namespace
{

/* The paper's rows are packed bit by bit, so only every eighth is sure to start a byte. */
constexpr uint32_t kAlignedPaperRows = 8;

/* Of rows in the full form, and of cells in the small form. */
struct Run
{
    uint32_t first;
    uint32_t count;
};

/*
 * The number of listed cells ahead of a row is binomial.  Its standard
 * deviation is at most half the root of their total, and we allow five.
 */
Run
run_for(const Filter &filter, uint32_t row)
{
    const Shape &shape = filter.shape;

    if (filter.small)
    {
        const uint64_t held = filter.held;
        const auto margin = static_cast<uint64_t>(2.5 * std::sqrt(filter.held)) + 1;
        const uint64_t start = held * row / shape.rows;
        const uint64_t end = std::min(held, held * (row + uint64_t{1}) / shape.rows + margin);
        const uint64_t first = start - std::min(start, margin);

        return {static_cast<uint32_t>(first), static_cast<uint32_t>(end - first)};
    }

    const uint32_t lead = shape.variant == Variant::Sized ? 0 : row % kAlignedPaperRows;

    return {row - lead, lead + 1};
}

/* The bytes that so many rows or cells take. */
uint64_t
bytes_of(const Filter &filter, uint32_t count)
{
    Shape shape = filter.shape;

    shape.rows = count;
    return filter.small ? count * small_cell_bytes(shape) : qht_shape_body_bytes(&shape);
}

} // namespace

Slice
qht_slice_for(const Filter *filter, Hash hash)
{
    const Run run = run_for(*filter, address_of(filter->shape, hash).row);

    return {kHeaderBytes + bytes_of(*filter, run.first),
            bytes_of(*filter, run.count) + kSlackBytes};
}

Lookup
qht_slice_lookup(const Filter *filter, const uint8_t *bytes, Hash hash, int64_t at)
{
    Address address = address_of(filter->shape, hash);
    const Run run = run_for(*filter, address.row);
    Filter part = *filter;

    assert(!filter->writable);
    part.body = const_cast<uint8_t *>(bytes);
    if (filter->small)
    {
        const SmallList list(part);

        part.held = run.count;
        if ((run.first > 0 && list.row(0) >= address.row) ||
            (run.first + run.count < filter->held && list.row(run.count - 1) <= address.row))
            return Lookup::Elsewhere;
    }
    else
        address.row -= run.first;
    return contains_address(part, address, at) ? Lookup::Present : Lookup::Absent;
}

} // namespace qht

/*
 * stream.cpp
 *    Operations on keys: each pairs a variant's rules with a form of row.
 */
#include "core/paper_row.h"
#include "core/rows.h"
#include "core/algorithm.h"
#include "core/small_form.h"

namespace qht
{

namespace
{

template <class Operation>
auto
with_row(Filter &filter, uint32_t index, Operation operation)
{
    const auto apply = [&operation](auto rules, auto row) { return operation(rules, row); };

    if (filter.shape.variant == Variant::Sized)
        return filter.small ? apply(QueueRules(filter), SmallRow(filter, index))
                            : apply(QueueRules(filter), queue_row(filter, index));
    if (filter.small)
        return apply(PaperRules(filter), SmallPaperRow(filter, index));
    if (filter.shape.semi_sorted)
        return apply(PaperRules(filter), SemiSortedRow(filter.body, filter.shape, index));
    return apply(PaperRules(filter), PackedRow(filter.body, filter.shape, index));
}

template <class Operation>
Outcome
change_row(Filter &filter, uint32_t index, Operation operation)
{
    assert(index < filter.shape.rows);
    if (!filter.writable || (filter.small && !make_small_room(filter, index)))
        return kNeedsRoom;
    return with_row(filter, index, operation);
}

} // namespace

Outcome
stream_any(Filter *filter, Hash hash, int64_t at)
{
    const Address address = address_of(filter->shape, hash);

    return change_row(*filter, address.row,
                      [&](auto &rules, auto &row)
                      { return rules.stream(row, address.fingerprint, at); });
}

bool
contains_address(Filter reader, Address address, int64_t at)
{
    return with_row(reader, address.row,
                    [&](auto &rules, auto &row)
                    { return rules.contains(row, address.fingerprint, at); });
}

bool
qht_filter_contains(const Filter *filter, Hash hash, int64_t at)
{
    return contains_address(*filter, address_of(filter->shape, hash), at);
}

Outcome
qht_filter_remove(Filter *filter, Hash hash)
{
    const Address address = address_of(filter->shape, hash);

    return change_row(*filter, address.row,
                      [&](auto &rules, auto &row)
                      { return rules.remove(row, address.fingerprint); });
}

Outcome
qht_filter_absorb(Filter *filter, const Entry *entry)
{
    return change_row(*filter, entry->address.row,
                      [&](auto &rules, auto &row)
                      { return rules.absorb(row, entry->address.fingerprint, entry->at); });
}

} // namespace qht

/*
 * qht_info(): a filter's settings, and how full it is.
 */
#include "key/key.h"
#include "pg/arguments.h"
#include "pg/datum.h"
#include "pg/result_row.h"
#include "value/shape.h"

namespace qht
{
namespace
{

struct Census
{
    int64 cells;
    int64 keys; /* fewer than the cells where a row may hold one fingerprint twice */
};

Census
take_census(const Filter *filter)
{
    const Shape &shape = filter->shape;
    Census census = {};

    if (shape.variant == Variant::Sized || shape.variant == Variant::Qht)
    {
        for_each_entry(filter, [&census](const Entry &) { census.cells++; });
        return {census.cells, census.cells};
    }

    size_t room = 64;
    size_t length = 0;
    auto *fingerprints = static_cast<uint64_t *>(palloc(room * sizeof(uint64_t)));
    uint32_t row = 0;
    const auto end_row = [&]
    {
        std::sort(fingerprints, fingerprints + length);
        census.cells += static_cast<int64>(length);
        census.keys += std::unique(fingerprints, fingerprints + length) - fingerprints;
        length = 0;
    };

    for_each_entry(filter,
                   [&](const Entry &entry)
                   {
                       if (entry.address.row != row)
                           end_row();
                       row = entry.address.row;
                       if (length == room)
                       {
                           room *= 2;
                           fingerprints = static_cast<uint64_t *>(
                               repalloc_huge(fingerprints, room * sizeof(uint64_t)));
                       }
                       fingerprints[length++] = entry.address.fingerprint;
                   });
    end_row();
    pfree(fingerprints);
    return census;
}

} // namespace

QHT_FUNCTION(qht_info)
{
    Filter filter;

    filter_from_datum(PG_GETARG_DATUM(0), &filter);

    const Shape &shape = filter.shape;
    const Census census = take_census(&filter);
    const double rows = shape.rows;
    ResultRow row(fcinfo);

    row.set("variant", variant_name(shape.variant));
    if (shape.variant == Variant::Sized)
    {
        row.set("capacity", shape.promise.capacity);
        row.set("fpr", shape.promise.fpr);
        row.set("refresh", shape.promise.refresh);
        row.set("miss_rate", shape.promise.miss_rate);
    }
    row.set_datum("within", within_to_datum(shape.promise.within), shape.promise.within == 0);
    row.set("rows", int64{shape.rows});
    row.set("buckets", static_cast<int32>(shape.buckets));
    row.set("fingerprint_bits", int32{shape.fingerprint_bits});
    row.set("semi_sorted", shape.semi_sorted);
    row.set("bytes", static_cast<int64>(qht_filter_stored_bytes(&filter)));
    row.set("full_bytes", static_cast<int64>(qht_filter_full_bytes(&shape)));
    row.set("keys_held", census.keys);
    row.set("fill", census.cells / (rows * shape.buckets));
    row.set("current_fpr", census.keys / (rows * low_bits(shape.fingerprint_bits)));
    row.set("keyed", shape.hasher.keyed);
    if (!shape.hasher.keyed)
        row.set("seed", static_cast<int64>(load<uint64_t>(shape.hasher.key)));
    if (filter.key_kind != 0)
        row.set("key_kind", key_kind_name(filter.key_kind));
    return row.datum();
}

} // namespace qht

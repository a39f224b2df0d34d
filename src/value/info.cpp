/*
 * qht_info(): a filter's settings, and how full it is.
 */
#include "pg/arguments.h"
#include "pg/datum.h"
#include "value/call.h"
#include "value/shape.h"

namespace qht
{
namespace
{

enum Column
{
    kVariant,
    kCapacity,
    kFpr,
    kWithin,
    kRows,
    kBuckets,
    kFingerprintBits,
    kBytes,
    kKeysHeld,
    kFill,
    kCurrentFpr,
    kFullBytes,
    kRefresh,
    kMissRate,
    kSemiSorted,
    kKeyed,
    kSeed,
    kKeyKind,
    kColumns,
};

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
    Datum values[kColumns];
    bool nulls[kColumns] = {};

    values[kVariant] = CStringGetTextDatum(variant_name(shape.variant));
    values[kCapacity] = Int64GetDatum(shape.promise.capacity);
    values[kFpr] = Float8GetDatum(shape.promise.fpr);
    values[kWithin] = within_to_datum(shape.promise.within);
    values[kRows] = Int64GetDatum(shape.rows);
    values[kBuckets] = Int32GetDatum(shape.buckets);
    values[kFingerprintBits] = Int32GetDatum(shape.fingerprint_bits);
    values[kBytes] = Int64GetDatum(qht_filter_stored_bytes(&filter));
    values[kKeysHeld] = Int64GetDatum(census.keys);
    values[kFill] = Float8GetDatum(census.cells / (rows * shape.buckets));
    values[kCurrentFpr] = Float8GetDatum(census.keys / (rows * low_bits(shape.fingerprint_bits)));
    values[kFullBytes] = Int64GetDatum(qht_filter_full_bytes(&shape));
    values[kRefresh] = BoolGetDatum(shape.promise.refresh);
    values[kMissRate] = Float8GetDatum(shape.promise.miss_rate);
    values[kSemiSorted] = BoolGetDatum(shape.semi_sorted);
    values[kKeyed] = BoolGetDatum(shape.hasher.keyed);
    values[kSeed] = Int64GetDatum(shape.hasher.keyed ? 0 : load<uint64_t>(shape.hasher.key));
    values[kKeyKind] = CStringGetTextDatum(key_kind_name(filter.key_kind));

    for (const Column promised : {kCapacity, kFpr, kRefresh, kMissRate})
        nulls[promised] = shape.variant != Variant::Sized;
    nulls[kWithin] = shape.promise.within == 0;
    nulls[kSeed] = shape.hasher.keyed;
    nulls[kKeyKind] = filter.key_kind == 0;
    return result_row(fcinfo, call_cache<TupleDesc>(fcinfo), values, nulls);
}

} // namespace qht

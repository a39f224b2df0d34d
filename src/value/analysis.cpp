/*
 * What to expect of a filter before using it: its errors, its best setup and its size.
 */
#include "pg/arguments.h"
#include "pg/datum.h"
#include "pg/errors.h"
#include "pg/result_row.h"
#include "value/shape.h"

#include "core/analysis.h"

namespace qht
{

QHT_FUNCTION(qht_expected_errors)
{
    const int64 keys = PG_GETARG_INT64(1);
    const float8 universe = PG_GETARG_FLOAT8(2);
    Filter filter;

    if (keys < 0)
        ereport(ERROR,
                (errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("keys must not be negative"),
                 errdetail("It is %lld.", static_cast<long long>(keys)),
                 errhint("Give the length of the stream, duplicates included.")));
    if (std::isnan(universe) || universe < 1)
        ereport(ERROR,
                (errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("universe must be at least 1"),
                 errdetail("It is %g.", universe),
                 errhint("Give the number of different keys that could occur, or 'Infinity'.")));
    filter_from_datum(PG_GETARG_DATUM(0), &filter);

    const ErrorRates rates = qht_expected_errors_of(&filter.shape, keys, universe);
    ResultRow row(fcinfo);

    row.set("fpr", rates.fpr);
    row.set("fnr", rates.fnr);
    return row.datum();
}

QHT_FUNCTION(qht_best_setup)
{
    const int64 memory_bits = PG_GETARG_INT64(0);
    const float8 fpr = PG_GETARG_FLOAT8(1);
    Shape shape;

    if (const Status status = qht_shape_best_paper(&shape, memory_bits, fpr); status != Status::Ok)
        report_status(status, psprintf("The filter was to have memory_bits %lld and fpr %g.",
                                       static_cast<long long>(memory_bits), fpr));
    check_fits_in_value(&shape);

    ResultRow row(fcinfo);

    row.set("fingerprint_bits", int32{shape.fingerprint_bits});
    row.set("buckets", static_cast<int32>(shape.buckets));
    row.set("saturated_fpr", qht_saturated_fpr(&shape));
    return row.datum();
}

/* Answers for a filter too large for qht_new() as well, since that is worth knowing. */
QHT_FUNCTION(qht_new_bytes)
{
    Promise promise = kDefaultPromise;

    promise.capacity = DatumGetInt64(required_argument(fcinfo, 0, "capacity"));
    promise.fpr = DatumGetFloat8(required_argument(fcinfo, 1, "fpr"));
    promise.within = within_argument(fcinfo, 2);
    promise.miss_rate = DatumGetFloat8(required_argument(fcinfo, 3, "miss_rate"));

    const Shape shape = shape_for_promise(&promise);

    PG_RETURN_INT64(static_cast<int64>(qht_filter_full_bytes(&shape)));
}

} // namespace qht

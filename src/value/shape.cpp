/*
 * Making an empty filter: qht_new() and qht_setup().
 */
#include "value/shape.h"

#include "pg/arguments.h"
#include "pg/datum.h"
#include "pg/errors.h"

namespace qht
{
namespace
{

Variant
paper_variant(const char *name)
{
    for (const Variant variant : {Variant::Qht, Variant::Qhtd, Variant::Qqhtd})
        if (pg_strcasecmp(name, variant_name(variant)) == 0)
            return variant;
    ereport(ERROR,
            (errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("unrecognized variant \"%s\"", name),
             errhint("The variants are qht, qhtd and qqhtd.")));
}

/* Both constructors end in the same two arguments, seed and secret. */
Datum
empty_filter(FunctionCallInfo fcinfo, Shape *shape)
{
    const int secret_argument = PG_NARGS() - 1;
    const int64 seed = DatumGetInt64(required_argument(fcinfo, secret_argument - 1, "seed"));
    Filter filter;

    check_fits_in_value(shape);
    if (PG_ARGISNULL(secret_argument))
        shape->hasher = qht_hasher_seeded(seed);
    else
    {
        const bytea *secret = PG_GETARG_BYTEA_PP(secret_argument);

        if (VARSIZE_ANY_EXHDR(secret) == 0)
            ereport(ERROR,
                    (errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("secret must not be empty"),
                     errhint("Give 16 or more random bytes, or NULL for no secret.")));
        shape->hasher =
            qht_hasher_keyed(seed, reinterpret_cast<const uint8_t *>(VARDATA_ANY(secret)),
                             VARSIZE_ANY_EXHDR(secret));
    }
    qht_filter_init(&filter, shape);
    return filter_to_datum(&filter);
}

} // namespace

Shape
shape_for_promise(const Promise *promise)
{
    /* Sizing costs as much as a hundred keys, and a query may ask again for each group or row. */
    static Shape last = {};
    const Promise &known = last.promise;

    if (last.rows == 0 || known.capacity != promise->capacity || known.fpr != promise->fpr ||
        known.miss_rate != promise->miss_rate || known.within != promise->within ||
        known.refresh != promise->refresh)
    {
        Shape shape;

        if (const Status status = qht_shape_sized(&shape, promise); status != Status::Ok)
            report_promise(status, promise);
        last = shape;
    }
    return last;
}

void
check_fits_in_value(const Shape *shape)
{
    if (qht_shape_body_bytes(shape) > kMaxCellBytes)
        report_status(Status::TooLarge,
                      psprintf("It would take %llu bytes, and a qht value is limited to 256 MB.",
                               static_cast<unsigned long long>(qht_filter_full_bytes(shape))));
}

const char *
variant_name(Variant variant)
{
    constexpr const char *kNames[] = {nullptr, "qht", "qhtd", "qqhtd", "sized"};

    return kNames[static_cast<int>(variant)];
}

QHT_FUNCTION(qht_new)
{
    Promise promise = {};

    promise.capacity = DatumGetInt64(required_argument(fcinfo, 0, "capacity"));
    promise.fpr = DatumGetFloat8(required_argument(fcinfo, 1, "fpr"));
    promise.within = within_argument(fcinfo, 2);
    promise.refresh = DatumGetBool(required_argument(fcinfo, 3, "refresh"));
    promise.miss_rate = DatumGetFloat8(required_argument(fcinfo, 4, "miss_rate"));

    Shape shape = shape_for_promise(&promise);

    return empty_filter(fcinfo, &shape);
}

QHT_FUNCTION(qht_setup)
{
    const int64 memory_bits = DatumGetInt64(required_argument(fcinfo, 0, "memory_bits"));
    const int32 fingerprint_bits = DatumGetInt32(required_argument(fcinfo, 1, "fingerprint_bits"));
    const int32 buckets = DatumGetInt32(required_argument(fcinfo, 2, "buckets"));
    const Variant variant =
        paper_variant(TextDatumGetCString(required_argument(fcinfo, 3, "variant")));
    const bool semi_sorted = DatumGetBool(required_argument(fcinfo, 4, "semi_sorted"));
    Shape shape;
    const Status status =
        qht_shape_paper(&shape, variant, memory_bits, fingerprint_bits, buckets, semi_sorted);

    if (status != Status::Ok)
        report_status(status, psprintf("The filter was to have memory_bits %lld, fingerprint_bits "
                                       "%d, buckets %d and variant %s.",
                                       static_cast<long long>(memory_bits), fingerprint_bits,
                                       buckets, variant_name(variant)));
    return empty_filter(fcinfo, &shape);
}

} // namespace qht

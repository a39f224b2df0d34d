/*
 * qht_resize() for a value.
 *
 * A cell does not hold enough of its key's hash to tell where the key belongs among more filter
 * rows.  But if their number is multiplied by a whole factor, it belongs in one of that many
 * neighbours, so we copy the cell into each.  The false-positive rate is promised for full filter
 * rows, and the copies cannot raise it past that.  They are evicted as new keys arrive.
 */
#include "pg/datum.h"
#include "pg/errors.h"
#include "value/shape.h"

namespace qht
{
namespace
{

void
check_can_resize(const Shape *shape, int64 capacity)
{
    if (shape->variant != Variant::Sized)
        ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                        errmsg("a filter made by qht_setup has no capacity to change"),
                        errhint("Make the filter with qht_new().")));
    if (capacity < 1)
        report_status(Status::BadCapacity);
}

Shape
multiplied_shape(const Shape *old, const Promise *promise)
{
    Shape shape = *old;
    Shape least;

    if (promise->capacity < old->promise.capacity)
        ereport(ERROR,
                (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
                 errmsg("cannot shrink a filter that holds keys"),
                 errdetail("Its capacity is %lld.", static_cast<long long>(old->promise.capacity)),
                 errhint("Build a smaller one from the keys, as in "
                         "qht_agg(key, qht_new(%lld)).",
                         static_cast<long long>(promise->capacity))));
    check_status(qht_shape_sized_with_buckets(&least, promise, old->buckets));

    const uint64_t rows = (least.rows + uint64_t{old->rows} - 1) / old->rows * old->rows;

    if (rows > kMaxRows)
        report_status(Status::TooLarge);
    shape.rows = static_cast<uint32_t>(rows);
    shape.promise = *promise;
    return shape;
}

} // namespace

QHT_FUNCTION(qht_resize_value)
{
    Filter old;
    LocalFilter resized;

    filter_from_datum(PG_GETARG_DATUM(0), &old);
    check_can_resize(&old.shape, PG_GETARG_INT64(1));

    Promise promise = old.shape.promise;

    promise.capacity = PG_GETARG_INT64(1);

    Shape shape = filter_is_empty(&old) ? shape_for_promise(&promise)
                                        : multiplied_shape(&old.shape, &promise);
    const uint32_t factor = shape.rows / old.shape.rows;

    shape.hasher = old.shape.hasher;
    check_fits_in_value(&shape);
    local_init(&resized, &shape, CurrentMemoryContext);
    resized.filter.key_kind = old.key_kind;
    for_each_entry(&old,
                   [&](Entry entry)
                   {
                       entry.address.row *= factor;
                       for (uint32_t copy = 0; copy < factor; copy++, entry.address.row++)
                           local_absorb(&resized, &entry);
                       CHECK_FOR_INTERRUPTS();
                   });
    return filter_to_datum(&resized.filter);
}

} // namespace qht

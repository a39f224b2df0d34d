/*
 * Reading the arguments that several SQL functions have.
 */
#include "pg/arguments.h"

#include "pg/errors.h"

extern "C"
{
#include "common/int.h"
}

namespace qht
{
namespace
{

char *
interval_detail(Datum interval)
{
    return psprintf("It is %s.", DatumGetCString(DirectFunctionCall1(interval_out, interval)));
}

} // namespace

void
report_null_argument(const char *name)
{
    ereport(ERROR, (errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED), errmsg("%s must not be null", name),
                    errhint("Give a value for it.")));
}

int64
within_from_datum(Datum interval)
{
    const Interval *parts = DatumGetIntervalP(interval);
    int64 within = 0;

    if (!DatumGetBool(DirectFunctionCall1(interval_finite, interval)))
        report_status(Status::BadWithin, interval_detail(interval));
    if (parts->month != 0)
        ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                        errmsg("within must not have months or years"),
                        errdetail("%s Months differ in length.", interval_detail(interval)),
                        errhint("Give it in days, as in '30 days'.")));
    if (pg_mul_s64_overflow(parts->day, USECS_PER_DAY, &within) ||
        pg_add_s64_overflow(within, parts->time, &within))
        ereport(ERROR, (errcode(ERRCODE_DATETIME_FIELD_OVERFLOW), errmsg("within is out of range"),
                        errdetail("%s", interval_detail(interval)),
                        errhint("Leave it out if keys are not to expire.")));
    if (within <= 0)
        report_status(Status::BadWithin, interval_detail(interval));
    return within;
}

Datum
within_to_datum(int64 within)
{
    auto *interval = allocate<Interval>(CurrentMemoryContext);

    interval->time = within;
    return IntervalPGetDatum(interval);
}

} // namespace qht

/*
 * The times of keys, and the type qht_times.
 */
#include "value/clock.h"

extern "C"
{
#include "utils/array.h"
#include "utils/date.h"
#include "utils/fmgroids.h"
}

namespace qht
{
namespace
{

/* Rows in random order start with this many falls about once in 360,000 queries. */
constexpr int64 kSuspiciousFalls = 8;

Datum
utc_time(Datum at, Oid clock)
{
    return clock == DATEOID ? DirectFunctionCall1(date_timestamp, at) : at;
}

} // namespace

Oid
clock_type(FunctionCallInfo fcinfo, int argument)
{
    return get_fn_expr_argtype(fcinfo->flinfo, argument);
}

int64
time_on_clock(Datum at, Oid clock)
{
    if (clock == INT8OID)
        return DatumGetInt64(at);

    const Timestamp time = DatumGetTimestamp(utc_time(at, clock));

    if (TIMESTAMP_NOT_FINITE(time))
        ereport(ERROR, (errcode(ERRCODE_DATETIME_VALUE_OUT_OF_RANGE), errmsg("at must be finite"),
                        errhint("Give the time at which the key was seen.")));
    return time;
}

int64
within_on_clock(Datum within, Oid clock)
{
    if (clock != INT8OID)
        return within_from_datum(within);
    if (DatumGetInt64(within) < 1)
        ereport(ERROR,
                (errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("within must be at least 1"),
                 errdetail("It is %lld.", static_cast<long long>(DatumGetInt64(within))),
                 errhint("Give the distance at which a key stops being a duplicate.")));
    return DatumGetInt64(within);
}

void
check_needs_no_time(const Filter *filter, const char *hint)
{
    if (filter->shape.promise.within != 0)
        ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                        errmsg("a filter made with \"within\" needs the time of each key"),
                        errhint("%s", hint)));
}

int64
time_argument(FunctionCallInfo fcinfo, int argument, const Filter *filter)
{
    if (filter->shape.promise.within == 0)
        return 0;
    if (argument >= PG_NARGS())
        check_needs_no_time(filter, "Pass it as the argument \"at\", as in "
                                    "qht_add(filter, key, now()).");
    return time_on_clock(required_argument(fcinfo, argument, "at"), clock_type(fcinfo, argument));
}

void
watch_clock(ClockWatch *watch, NotedTime *previous, int64 at)
{
    watch->has_risen |= previous->known && at > previous->at;
    if (previous->known && at < previous->at && !watch->has_risen &&
        ++watch->falls == kSuspiciousFalls)
        ereport(WARNING,
                (errmsg("rows come in descending order of time, so duplicates may be missed"),
                 errdetail("They are taken for late arrivals, which never move a key's time back."),
                 errhint("Order them by ascending time, or write qht_is_duplicate(key, at, within) "
                         "OVER (ORDER BY at DESC), or use a bigint clock and negate it.")));
    *previous = {true, at};
}

/* A qht_times is a timestamptz[] by another name.  The install script says why it exists. */
QHT_FUNCTION(qht_times_in)
{
    return OidInputFunctionCall(F_ARRAY_IN, PG_GETARG_CSTRING(0), TIMESTAMPTZOID, -1);
}

QHT_FUNCTION(qht_times_from_array)
{
    ArrayType *array = PG_GETARG_ARRAYTYPE_P(0);
    Datum *times;
    bool *nulls;
    int count;
    int16 length;
    bool by_value;
    char alignment;

    if (ARR_ELEMTYPE(array) == TIMESTAMPTZOID)
        PG_RETURN_ARRAYTYPE_P(array);
    get_typlenbyvalalign(ARR_ELEMTYPE(array), &length, &by_value, &alignment);
    deconstruct_array(array, ARR_ELEMTYPE(array), length, by_value, alignment, &times, &nulls,
                      &count);
    for (int i = 0; i < count; i++)
    {
        if (!nulls[i])
            times[i] = utc_time(times[i], ARR_ELEMTYPE(array));
    }
    PG_RETURN_ARRAYTYPE_P(construct_md_array(times, nulls, ARR_NDIM(array), ARR_DIMS(array),
                                             ARR_LBOUND(array), TIMESTAMPTZOID, sizeof(TimestampTz),
                                             FLOAT8PASSBYVAL, TYPALIGN_DOUBLE));
}

} // namespace qht

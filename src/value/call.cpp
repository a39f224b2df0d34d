/*
 * What the SQL functions on values share.
 */
#include "value/call.h"

#include "pg/arguments.h"

namespace qht
{

int64
finite_time(Datum at)
{
    if (TIMESTAMP_NOT_FINITE(DatumGetTimestampTz(at)))
        ereport(ERROR, (errcode(ERRCODE_DATETIME_VALUE_OUT_OF_RANGE), errmsg("at must be finite"),
                        errhint("Give the time at which the key was seen.")));
    return DatumGetTimestampTz(at);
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
    if (PG_ARGISNULL(argument))
        report_null_argument("at");
    return finite_time(PG_GETARG_DATUM(argument));
}

Datum
result_row(FunctionCallInfo fcinfo, TupleDesc *descriptor, Datum *values, bool *nulls)
{
    if (*descriptor == nullptr)
    {
        MemoryContext caller = MemoryContextSwitchTo(fcinfo->flinfo->fn_mcxt);
        TupleDesc result;

        if (get_call_result_type(fcinfo, nullptr, &result) != TYPEFUNC_COMPOSITE)
            elog(ERROR, "return type must be a row type");
        *descriptor = BlessTupleDesc(result);
        MemoryContextSwitchTo(caller);
    }
    return HeapTupleGetDatum(heap_form_tuple(*descriptor, values, nulls));
}

} // namespace qht

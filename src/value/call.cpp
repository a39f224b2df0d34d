/*
 * What the SQL functions on values share.
 */
#include "value/call.h"

namespace qht
{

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

/*
 * Reading the arguments that several SQL functions have.
 */
#pragma once

#include "pg/pg.h"

namespace qht
{

[[noreturn]] void report_null_argument(const char *name);

inline Datum
required_argument(FunctionCallInfo fcinfo, int argument, const char *name)
{
    if (PG_ARGISNULL(argument))
        report_null_argument(name);
    return PG_GETARG_DATUM(argument);
}

/* In microseconds.  Refuses an interval that has no fixed, positive length. */
int64 within_from_datum(Datum interval);
Datum within_to_datum(int64 within);

/* The same for an argument, where NULL stands for keys that never expire and gives zero. */
inline int64
within_argument(FunctionCallInfo fcinfo, int argument)
{
    return PG_ARGISNULL(argument) ? 0 : within_from_datum(PG_GETARG_DATUM(argument));
}

} // namespace qht

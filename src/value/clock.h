/*
 * The times of keys.
 *
 * A filter's time is a count of microseconds, or whatever the user counts with a bigint.  We read a
 * date or a timestamp as UTC, where every day has 24 hours, so no answer depends on TimeZone.
 */
#pragma once

#include "pg/arguments.h"

#include "core/filter.h"

namespace qht
{

/* The type of an argument `at`: timestamptz, timestamp, date or bigint. */
Oid clock_type(FunctionCallInfo fcinfo, int argument);

int64 time_on_clock(Datum at, Oid clock);

/* Of an interval, or of a bigint if the clock is one. */
int64 within_on_clock(Datum within, Oid clock);

/* Raises an error if the filter's keys expire.  The hint names the form that takes a time. */
void check_needs_no_time(const Filter *filter, const char *hint);

/* The argument `at`, which the call may lack.  A filter whose keys do not expire ignores it. */
int64 time_argument(FunctionCallInfo fcinfo, int argument, const Filter *filter);

struct NotedTime
{
    bool known;
    int64 at;
};

/* One for each call in a query.  It starts as zeros. */
struct ClockWatch
{
    bool has_risen;
    int64 falls;
};

/* Warns once if the times of every group so far only fall.  *previous belongs to the group. */
void watch_clock(ClockWatch *watch, NotedTime *previous, int64 at);

} // namespace qht

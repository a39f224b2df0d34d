/*
 * A qht value as a Datum.
 *
 * The flat form is a varlena around the core's stored bytes.  The expanded form is a live filter,
 * which a function that is handed it read-write changes in place.
 */
#pragma once

#include "pg/local_filter.h"

namespace qht
{

/*
 * A view of a value in any form, for reading only.  It lasts as long as both the value and
 * CurrentMemoryContext, into which a TOASTed value is fetched.
 */
void filter_from_datum(Datum value, Filter *filter);

/* A flat copy. */
Datum filter_to_datum(const Filter *filter);

/*
 * A filter that the caller may change: the value itself if it was passed read-write, and otherwise
 * a copy.  filter_end_change() makes a Datum of it.
 */
LocalFilter *filter_begin_change(Datum value);
Datum filter_end_change(LocalFilter *local);

} // namespace qht

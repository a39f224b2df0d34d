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
 * A filter that the caller may change: the value itself if nothing else can be using it, and
 * otherwise a copy.
 */
LocalFilter *filter_begin_change(Datum value);

/*
 * Makes a Datum of it.  Whoever gets a read-write Datum may change or free it, so we return one
 * only if we got one, or if the caller knows that the result has a single user.
 */
Datum filter_end_change(LocalFilter *local, bool single_user = false);

/* A flag that lasts for as long as the filter is changed in place. */
bool *filter_warned(LocalFilter *local);

} // namespace qht

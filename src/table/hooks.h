/*
 * Where src/attach has a say in the direct use of a filter table.  Each hook may be NULL.
 */
#pragma once

#include "table/filter_table.h"

namespace qht
{

/*
 * Called by use_filter_table(), with the filter open and no page locked.  qht_peek, scans and
 * statistics then treat keys whose time is at or before the result as absent: none for DT_NOBEGIN,
 * and all for DT_NOEND.
 */
extern TimestampTz (*before_filter_use_hook)(Relation filter);

/*
 * Called for each value that is inserted into a filter table, which may still be blank, with
 * the latest time among the value's keys, or DT_NOEND if they have none.  If it returns false, the
 * value is ignored.
 */
extern bool (*before_filter_load_hook)(const FilterTable &table, TimestampTz latest);

} // namespace qht

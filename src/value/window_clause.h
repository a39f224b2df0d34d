/*
 * What qht_is_duplicate() knows of its window's definition.
 */
#pragma once

#include "pg/pg.h"

namespace qht
{

/* Does the window's ORDER BY sort each key's rows by time?  The plan does not say which way. */
bool window_sorts_by_time(FunctionCallInfo fcinfo, int key_argument, int at_argument);

} // namespace qht

/*
 * Leaving a duplicate to INSERT ... ON CONFLICT DO UPDATE.
 */
#pragma once

#include "attach/row_key/row_key.h"

namespace qht
{

/*
 * Does the row conflict in a unique index on the filter's key, or on more or less of it?  An index
 * on something else does not count: there the upsert must not apply a repeated row again.
 */
bool unique_index_catches(const KeyReader &reader, HeapTuple row);

} // namespace qht

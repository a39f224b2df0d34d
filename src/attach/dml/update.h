/*
 * Giving a duplicate's values to the stored row, for on_duplicate => 'update'.
 */
#pragma once

#include "attach/dml/exact.h"

namespace qht
{

/* Returns false if another transaction has changed or deleted the row, so look for it again. */
bool lock_original(Original original);

/* The row must be locked.  Returns false if it is leaving, with a partition that is detached. */
bool update_original(const KeyReader &reader, HeapTuple duplicate, Original original);

} // namespace qht

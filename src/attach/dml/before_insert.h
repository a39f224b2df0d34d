/*
 * Checking a row that is about to be inserted.
 */
#pragma once

#include "attach/dml/filter_use.h"

namespace qht
{

/* Returns the row to store, which has its marks set, or NULL if it is stopped. */
HeapTuple check_row(TableUse *use, HeapTuple row);

} // namespace qht

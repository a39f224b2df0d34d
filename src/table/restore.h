/*
 * Letting the rows of a dump past the trigger.
 *
 * A data-only restore runs with triggers live, and a parallel one may create the trigger on a
 * partitioned table while partitions are still loading.  Those rows were all accepted once, though
 * keys may repeat among them, and the dump brings the filter's keys by itself.
 */
#pragma once

#include "table/binding.h"

namespace qht
{

/* Is the row being inserted one of those?  Raises an error if the user may not say so. */
bool is_restored_row(Relation table, const Trigger *trigger);

} // namespace qht

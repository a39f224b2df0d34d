/*
 * Letting the rows of a dump past the trigger.
 *
 * A data-only restore runs with triggers live, and a parallel one may create the trigger on a
 * partitioned table while partitions are still loading.  Those rows were all accepted once, though
 * keys may repeat among them, and the dump brings the filter's keys by itself.
 */
#pragma once

#include "trigger/binding.h"

namespace qht
{

/* Is the table's owner restoring it?  This needs no binding, which may not be whole yet. */
bool is_restore_by_owner(Relation table);

/* Is it any other restore?  Raises an error unless the user may feed the filter. */
bool is_other_restore(const Binding &binding);

} // namespace qht

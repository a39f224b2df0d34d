/*
 * Statements that insert rows, and also free keys by deleting or changing others.
 *
 * Such a statement may close one version of a row and add the next, in either order.  If the new
 * row came first and were dropped as a duplicate, the table would be left with neither.
 */
#pragma once

#include "attach/dml/filter_use.h"

namespace qht
{

/* Is there a WITH query, or a statement around ours, that has yet to finish and may free keys? */
bool another_step_may_free(const TableUse &use, const FilterUse &filter);

/*
 * A MERGE or an upsert may free keys itself, but commonly frees none, so its duplicates are
 * stopped.  This makes it fail at its end if it has freed this key after all.
 */
void insist_on_key(const TableUse &use, const FilterUse &filter, const RowKey &key);

/* The statement has made a row take a key (1) or give it up (-1). */
void count_holders(const FilterNotes *notes, const RowKey &key, int change);

} // namespace qht

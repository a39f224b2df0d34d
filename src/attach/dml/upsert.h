/*
 * What ON CONFLICT makes of a duplicate.
 */
#pragma once

#include "attach/dml/filter_use.h"

namespace qht
{

/* Does a duplicate fail the statement?  ON CONFLICT DO NOTHING with no target covers a filter. */
bool raises_error(const TableUse &use, const FilterUse &filter);

/*
 * Does the duplicate conflict in the statement's own index, in a way that adds no row?  For DO
 * UPDATE, the conflict must be with the row that holds the key, since no UPDATE is checked.
 */
bool is_left_to_on_conflict(const TableUse &use, FilterUse *filter, HeapTuple row,
                            const RowKey &key);

/* Without forget_deleted, a row that DO UPDATE applies counts as seen, though it is not stored. */
void keep_key_of_upsert(const TableUse &use, FilterUse *filter, HeapTuple row);

} // namespace qht

/*
 * Putting duplicates into another table, for on_duplicate => 'divert'.
 */
#pragma once

#include "attach/row_key/row_key.h"

namespace qht
{

/* Raises an error unless the table can take the target's rows from the target's owner. */
void check_divert_table(Relation target, Oid divert_to);

/* Raises an error if the row is not stored. */
void divert_row(const KeyReader &reader, HeapTuple row);

} // namespace qht

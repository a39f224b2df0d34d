/*
 * Putting duplicates into another table, for on_duplicate => 'divert'.
 */
#pragma once

#include "attach/dml/filter_use.h"

namespace qht
{

/* Raises an error unless the table can take the target's rows from the target's owner. */
void check_divert_table(Relation target, Oid divert_to);

/* For after a change to the columns of any table, which may divert rows or receive them. */
void warn_of_unfit_diversions(Oid altered);

/*
 * The server checks row security after the triggers, and so never for a row that we stop.  This
 * does it instead.  A row whose values are stored all the same must meet a view's CHECK OPTION.
 */
void check_policies(const TableUse &use, const FilterUse &filter, HeapTuple row);

/* Raises an error unless the row is stored, or is a duplicate in the other table as well. */
void divert_row(const KeyReader &reader, HeapTuple row);

/* This is how divert_row learns of the latter. */
void note_stopped_row(Oid target);

} // namespace qht

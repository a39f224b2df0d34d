/*
 * Looking up a key in the table itself, for a filter that is attached with `exact`.
 */
#pragma once

#include "attach/dml/filter_use.h"

namespace qht
{

/* Raises an error unless each member that can hold rows has an index on the key. */
void check_has_key_indexes(Relation target, const Definition &definition);

/*
 * Does a committed row or one of our own hold the key that `use` has just read?  If so, *writer is
 * the transaction that stored it.
 */
bool find_row_with_key(FilterUse *use, const FilterTable &filter, const RowKey &key,
                       TransactionId *writer);

/* An index's columns as expressions, and a key's elements, in a form that equal() can compare. */
List *index_elements(Relation index);
List *key_elements(const KeyPlan &plan);

} // namespace qht

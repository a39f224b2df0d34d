/*
 * Looking up a key in the table itself, for a filter that is attached with `exact` or 'update'.
 */
#pragma once

#include "table/keys.h"
#include "attach/row_key/row_key.h"

namespace qht
{

/* Raises an error unless each member that can hold rows has an index on the key. */
void check_has_key_indexes(Relation target, const Definition &definition);

/* The version of a stored row that a new one repeats. */
struct Original
{
    Oid member; /* InvalidOid if there is none */
    ItemPointerData tid;
    TransactionId xmin;
};

/*
 * Looks among the committed rows and our own for the key that `reader` has just read, which has
 * this hash.  It opens and locks only the members that the key's cells name, or any if one names
 * none.
 */
Original find_original(const KeyReader &reader, const RowKey &key, const FilterTable &filter,
                       Hash hash);

/* The plan of one of a member's filters, or NULL if the table has ceased to be a member. */
KeyPlan *key_plan_of_filter(Relation member, Oid filter);

} // namespace qht

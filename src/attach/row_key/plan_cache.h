/*
 * A backend's cache of key plans, so that a one-row INSERT neither reads the catalogs nor plans an
 * expression.
 */
#pragma once

#include "attach/row_key/row_key.h"

namespace qht
{

/*
 * The KeyPlans for a hand-written trigger that fires on the table, or for NULL those of the filters
 * that are attached to the table or an ancestor.  They last until the end of the transaction.
 */
List *key_plans_for(Relation table, const Trigger *hand_written);

} // namespace qht

/*
 * Letting stored rows be put back unchecked: under qht.bypass, in a restore, and in the first copy
 * of a subscription.  They were all accepted once, though keys may repeat among them.
 *
 * The settings are anyone's to change, so each test below looks at the role outside any SECURITY
 * DEFINER function.
 */
#pragma once

#include "attach/catalog/definition.h"
#include "table/load.h"

namespace qht
{

void define_bypass_setting();

/* Is the table's owner restoring it?  This needs no definition, which may not be whole yet. */
bool is_restore_by_owner(Relation table);

/*
 * Are this session's rows not to be checked?  Raises an error if it asks for that and may not.  The
 * filter may be InvalidOid.
 */
bool is_bypassed(Oid target, Oid filter);

} // namespace qht

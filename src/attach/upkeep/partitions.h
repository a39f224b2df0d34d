/*
 * Keeping a filter true to its table when whole members arrive, leave or are emptied.
 */
#pragma once

#include "attach/catalog/definition.h"

namespace qht
{

/* Before a table or a partition is truncated. */
void follow_truncate(Relation table);

/* Before a member is dropped.  The caller has locked it and its own members. */
void follow_drop(Oid target, Oid member);

/* After a partition has been created or attached. */
void follow_arrival(Oid partition);

/* After a partition has been detached from a parent. */
void follow_detach(Oid parent, Oid partition);

/* After a command that may have disabled or dropped a following trigger of a table. */
void follow_disabling(Oid table);

} // namespace qht

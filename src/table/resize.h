/*
 * Giving a filter table more room, without knowing its keys.
 */
#pragma once

#include "pg/pg.h"

namespace qht
{

/*
 * Gives the table new storage of format 2 for this capacity, which must be no less than it has.  It
 * keeps every key, the secret and the counts.  This takes AccessExclusiveLock, can be rolled back,
 * and runs ALTER TABLE, so the table must not be open and the current user must own it.
 */
void resize_filter_table(Oid filter, int64 capacity);

} // namespace qht

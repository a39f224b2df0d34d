/*
 * Giving a filter table more room or a newer format, without knowing its keys.
 */
#pragma once

#include "pg/pg.h"

namespace qht
{

/*
 * Gives the table new storage of format 2 or 3 for this capacity, which must be no less than it
 * has.  It keeps every key, the secret and the counts.  Keys that have no source yet get `source`.
 * This takes AccessExclusiveLock and can be rolled back.  If the settings change it runs ALTER
 * TABLE, so the table must not be open and the current user must own it.
 */
void rewrite_filter_table(Oid filter, int64 capacity, int format, uint32 source);

} // namespace qht

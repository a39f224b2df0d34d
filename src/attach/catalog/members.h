/*
 * The members of an attached table: itself, its partitions at any depth, and the inheritance
 * children that have copies of its row triggers, as the chunks of a TimescaleDB hypertable do.
 */
#pragma once

#include "pg/pg.h"

#include "pg/list.h"

extern "C"
{
#include "storage/lockdefs.h"
}

namespace qht
{

struct Member
{
    Oid table;
    bool holds_rows; /* it is a heap table; the rows of any other member hold no keys */
};

/* The table comes first, and each member before its own, by OID.  This takes no lock on them. */
List *members_of(Oid table);

/* The member for a table, or NULL. */
const Member *find_member(List *members, Oid table);

/* From the top, as a writer does. */
void lock_members(Oid table, LOCKMODE mode);

/* The table that a partition or an inheritance child belongs to, or InvalidOid. */
Oid parent_of(Oid child);

/* The table itself or its nearest ancestor that has a filter's definition, or InvalidOid. */
Oid target_above(Oid table);

} // namespace qht

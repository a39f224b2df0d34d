/*
 * Filters on the distributed tables of Citus.
 *
 * Equal keys reach the same shard if the distribution column is part of the key, so each shard has
 * an ordinary filter of its own.  The distributed table has only a marker: a trigger that never
 * fires, and holds the arguments of qht_attach (see marker.h).  Citus copies it to every
 * shard, and to each shard that it makes later, and an event trigger answers each copy with a local
 * definition (see ddl.cpp).  In a move or a split, that comes after the rows were copied, so
 * the new filter is filled from them.  No key is ever copied, so none can be stale.
 *
 * We know Citus only by its catalogs, SQL functions and settings, and do not link against it.
 */
#pragma once

#include "attach/commands/attach.h"

namespace qht
{

/* Is it in Citus's metadata?  Never true without Citus. */
bool is_citus_table(Oid table);

/* The work of the SQL functions for such a table, which stands in for its filters. */
Oid attach_to_shards(const AttachArguments &arguments);
bool detach_from_shards(Oid table, const char *name);
void rebuild_on_shards(Oid table);
void resize_on_shards(Oid table, int64 capacity);

/* If Citus is loaded, makes qht.bypass and a restore known to the workers. */
void install_citus_hooks();

} // namespace qht

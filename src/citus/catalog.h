/*
 * What we ask of Citus's catalogs and functions.
 */
#pragma once

#include "attach/catalog/definition.h"

extern "C"
{
#include "storage/lockdefs.h"
}

namespace qht
{

bool has_citus();

/* True also without Citus. */
bool is_coordinator();

/* Raises an error unless equal keys always meet in one copy of one shard. */
void check_distribution(const Definition &definition);

/* Raises an error if Citus could not make this trigger on a node that is added later. */
void check_order_of_creation(Oid table, Oid trigger);

/* The capacity of each shard's filter, for a capacity of the whole table. */
int64 capacity_of_shard(Oid table, int64 capacity);

/* What follows the last underscore of a name, if that is a number as in a shard's name, or NULL. */
const char *shard_suffix(const char *name);

/* Is a trigger of this name on this table a copy that Citus is putting on a shard? */
bool is_copy_on_shard(Oid table, const char *trigger);

/*
 * The FROM item that runs a query on each shard, with the columns shardid, success and result.  In
 * the query, "filter" is the shard's filter of that name.  Citus opens new connections for this,
 * outside our transaction.
 */
const char *on_each_shard(Oid table, const char *name, const char *query);

/* Could those connections have to wait for us, since we hold such a lock or a stronger one? */
bool holds_lock_on_shards(Oid table, LOCKMODE mode);

} // namespace qht

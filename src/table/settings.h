/*
 * A filter table's definition: (shard bigint DEFAULT <kind>, filter qht DEFAULT '<settings>').
 *
 * The settings are an empty qht value of the filter's shape, with no secret.  The kind is the
 * number of a PageKind, and a table with no such default is of format 1.  They stand in the schema
 * so that a schema-only dump restores a working filter.  They are the shape itself, and not the
 * arguments that led to it, so that a dump restores whatever later releases make of those
 * arguments.
 */
#pragma once

#include "pg/pg.h"

#include "core/page/layout.h"

extern "C"
{
#include "utils/relcache.h"
}

namespace qht
{

constexpr AttrNumber kShardColumn = 1;
constexpr AttrNumber kFilterColumn = 2;

/* The new copy of a table that is being rewritten has the settings of the old one. */
void read_settings(Relation relation, TableShape *settings);

/* Runs ALTER TABLE as the current user.  The table's pages must have the new settings already. */
void write_settings(Oid filter, const TableShape &settings);

/* Do a stored shape and the stored number of a PageKind go together? */
bool is_table_shape(const Shape &shape, int64 kind);

/* Is the shape one that these settings give? */
bool matches_settings(const Shape &shape, const Shape &settings);

/* The settings for a user's arguments; within is zero if keys never expire. */
TableShape settings_for(int64 capacity, int64 within, double fpr, bool refresh, bool keyed,
                        bool event_time = false, int format = 3);

/* The bytes of a filter table with these settings. */
int64 filter_table_bytes(const TableShape &settings);

/* Runs CREATE TABLE as the current user, allocates the pages, and returns the table. */
Oid create_filter_table(Oid extension_schema, Oid schema, const char *name, char persistence,
                        const TableShape &settings);

} // namespace qht

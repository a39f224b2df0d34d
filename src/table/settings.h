/*
 * A filter table's definition: (shard bigint, filter qht DEFAULT '<settings>').
 *
 * The settings are an empty qht value of the filter's shape, with no secret.  They stand in the
 * schema so that a schema-only dump restores a working filter, and they are the shape itself rather
 * than the arguments that led to it so that a dump restores whatever later releases make of those.
 */
#pragma once

#include "pg/pg.h"

#include "core/shape.h"

extern "C"
{
#include "utils/relcache.h"
}

namespace qht
{

constexpr AttrNumber kShardColumn = 1;
constexpr AttrNumber kFilterColumn = 2;

/* Reads the settings.  Returns false for the new copy of a table being rewritten: it has none. */
bool read_settings(Relation relation, Shape *settings);

/* Is the shape one that these settings give? */
bool matches_settings(const Shape &shape, const Shape &settings);

/* The settings for a user's arguments; within is zero if keys never expire. */
Shape settings_for(int64 capacity, int64 within, double fpr, bool refresh, bool keyed);

/* The bytes of a filter table with these settings. */
int64 filter_table_bytes(const Shape &settings);

/* Runs CREATE TABLE as the current user, allocates the pages, and returns the table. */
Oid create_filter_table(Oid extension_schema, Oid schema, const char *name, char persistence,
                        const Shape &settings);

} // namespace qht

/*
 * The release whose SQL objects this database has.  Until ALTER EXTENSION UPDATE, the library runs
 * under those of an older one.
 */
#pragma once

#include "pg/pg.h"

namespace qht
{

enum class Release
{
    V1_0, /* has no qht_follow, no qht_column and no event triggers for DDL */
    V1_1,
    V1_2,
};

/* While an upgrade script runs, this is the release that it leads to.  Cheap enough for any row. */
Release catalog_version();

/* Raises an error if the catalog is older.  `what` begins the message. */
void require_catalog(Release release, const char *what);

} // namespace qht

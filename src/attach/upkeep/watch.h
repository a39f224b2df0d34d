/*
 * Noticing what the filter was not told.
 *
 * Before a backend believes an attached filter, and again whenever the table or a member changes,
 * it compares the filter's roster with the catalogs.  If a member has gone with its keys still in
 * the filter, the keys that might be its own are forgotten.
 */
#pragma once

#include "table/roster.h"
#include "attach/catalog/members.h"

extern "C"
{
#include "access/relation.h"
}

namespace qht
{

struct WatchedTable
{
    Oid table;
    bool is_followed;
    bool is_invalidated;
    uint64 version;
    TimestampTz noted; /* the roster allows for its keys up to this time */
};

/* What this backend found when it last compared. */
struct Watch
{
    Oid filter;
    bool is_valid;
    bool has_invalidated_leaves; /* which may not have changed in any way that matters */
    TimestampTz read_at;         /* the statement in which we last compared without writing */
    Oid target;       /* InvalidOid if the filter is not attached, or the catalog is 1.0's */
    bool follows_all; /* if not, a row that moves would look new, so none may be stopped */
    bool tolerates_loss;
    TimestampTz floor;
    TimestampTz distrusted;
    int count;
    WatchedTable *tables; /* the members, by OID */
    Watch *next_valid;

    WatchedTable *find(Oid table) const;
};

/* The filter's watch, which is never freed.  Call update_watch() before each use. */
Watch *watch_of(Oid filter);

/* Makes the watches of a filter or a member compare again; all of them for InvalidOid. */
void invalidate_watches(Oid relation);

/* Compares now, and refills an unlogged filter that needs it. */
void compare_watch(Watch *watch, FilterTable *table);

/* Looks at the leaves that have been invalidated. */
bool revalidate(Watch *watch);

inline bool
is_current(Watch *watch)
{
    return watch->is_valid && (!watch->has_invalidated_leaves || revalidate(watch));
}

inline void
update_watch(Watch *watch, FilterTable *table)
{
    if (!is_current(watch))
        compare_watch(watch, table);
}

/* The same for a filter that is not open. */
void update_watch_of(Oid filter);

/* Calls run(table) with a filter open for writing. */
template <class Run>
void
with_open_filter(Oid filter, Run run)
{
    FilterTable table;

    read_filter_table(&table, open_filter_relation(filter, RowExclusiveLock));
    run(&table);
    relation_close(table.relation, NoLock);
}

/* Sets the hooks through which src/table asks about an attached filter. */
void install_filter_hooks();

} // namespace qht

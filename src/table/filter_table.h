/*
 * An open filter table, and its metapage.
 *
 * A filter table starts blank, and is blank again after a reset, after a crash if it is unlogged,
 * and when a dump has restored only its definition.  Its first key initializes it: that writes the
 * shape, the secret and the kind of key to the metapage, where they never change.  This is not
 * transactional, and need not be, since it stores no key.
 */
#pragma once

#include "pg/pg.h"

#include "core/page/page.h"

extern "C"
{
#include "access/relation.h"
#include "storage/block.h"
#include "storage/lockdefs.h"
#include "utils/relcache.h"
}

namespace qht
{

struct FilterTable
{
    Relation relation;
    TableShape shape; /* while blank, the settings */
    PageLayout layout;
    uint64_t key_kind; /* zero while blank */

    bool is_blank() const { return key_kind == 0; }
    int format() const { return format_of(shape.kind); }
    bool has_event_time() const { return layout.event_time; }

    /* The time of a key in this state, in microseconds; zero if keys have no times. */
    TimestampTz time_of(KeyState state) const { return state.time * layout.tick; }
};

bool is_filter_table(Relation relation);

/* Raises an error unless it is a filter table that this session can read. */
void check_filter_relation(Relation relation);

/* Opens, locks and checks the relation, but not the user's privileges. */
Relation open_filter_relation(Oid filter, LOCKMODE mode);

/* Reads the metapage, and holds it against the table's definition. */
void read_filter_table(FilterTable *table, Relation relation);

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

/* Reads the metapage alone, for VACUUM, which must work whatever the definition says. */
void read_metapage(FilterTable *table, Relation relation);

/*
 * Readies the table for keys of a kind, initializing it if it is blank.  Keys that are already
 * hashed come with the shape that hashed them; otherwise `source` is NULL.
 */
void initialize_filter_table(FilterTable *table, uint64_t key_kind, const Shape *source);

/* Gives a relation whose storage is blank this very shape, whatever its definition says. */
void initialize_storage(FilterTable *table, Relation relation, const TableShape &shape,
                        uint64_t key_kind);

/*
 * Makes the table blank, as TRUNCATE would: it locks out everyone, and can be rolled back.  The
 * table may be open in this session, as it is in "TRUNCATE target, filter"; a scan that is under
 * way goes on over the new pages.
 */
void reset_filter_table(Oid filter);

/* For code that replaces the table's pages without a relcache invalidation. */
void forget_metapage(Relation relation);

} // namespace qht

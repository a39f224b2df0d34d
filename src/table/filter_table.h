/*
 * An open filter table, and its metapage.
 *
 * A filter table starts blank, and is blank again after a reset, after a crash if it is unlogged,
 * and when a dump has restored only its definition.  Its first key claims it: that writes the
 * shape, the secret and the kind of key to the metapage, which never changes again.  Claiming is
 * not transactional, and need not be, since a claim by itself holds no key.
 */
#pragma once

#include "pg/pg.h"

#include "core/page/page.h"

extern "C"
{
#include "storage/block.h"
#include "storage/lockdefs.h"
#include "utils/relcache.h"
}

namespace qht
{

struct FilterTable
{
    Relation relation;
    Shape shape; /* while blank, the settings */
    PageLayout layout;
    uint64_t key_kind; /* zero while blank */

    bool is_blank() const { return key_kind == 0; }
    static BlockNumber block_of_page(uint32_t page) { return page + 1; }
};

bool is_filter_table(Relation relation);

/* Raises an error unless it is a filter table that this session can read. */
void check_filter_relation(Relation relation);

/* Opens, locks and checks the relation, but not the user's privileges. */
Relation open_filter_relation(Oid filter, LOCKMODE mode);

/* Reads the metapage, and holds it against the table's definition. */
void read_filter_table(FilterTable *table, Relation relation);

/* Reads the metapage alone, for VACUUM, which must work whatever the definition says. */
void read_metapage(FilterTable *table, Relation relation);

/*
 * Readies the table for keys of a kind, claiming it if it is blank.  Keys that are already hashed
 * come with the shape that hashed them; otherwise `source` is NULL.
 */
void claim_filter_table(FilterTable *table, uint64_t key_kind, const Shape *source);

/*
 * Makes the table blank, as TRUNCATE would: it locks out everyone, and can be rolled back.  The
 * table may be open in this session, as it is in "TRUNCATE target, filter"; a scan that is under
 * way goes on over the new pages.
 */
void reset_filter_table(Oid filter);

/* For code that replaces the table's pages without a relcache invalidation. */
void forget_metapage(Relation relation);

} // namespace qht

/*
 * Giving an attached filter new storage, and its rows' keys new sources.  Unlike a feed into the
 * old storage, all of this can be rolled back.
 */
#pragma once

#include "attach/upkeep/feed.h"

namespace qht
{

/* Gives a filter in page format 1 or 2 the current one.  Its keys are believed as before. */
void convert_filter(const Definition &definition);

/* The same for one that a dump has brought, whose keys wait for their rows. */
void convert_restored_filter(Oid filter);

/*
 * After the definition has been written anew, with the writers locked out.  If keys may have come
 * to mean something else, even those that need no row must be claimed.
 */
void feed_redefined_filter(const Definition &definition, bool has_new_meaning, Feeding how);

} // namespace qht

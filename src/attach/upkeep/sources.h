/*
 * Giving members their sources, and retiring them.
 *
 * None of this is needed to keep a stale key from counting; table/standings.h sees to that.  It
 * makes the keys of stored rows count again.
 */
#pragma once

#include "attach/upkeep/feed.h"
#include "table/source_list.h"

namespace qht
{

/* The source that the keys of the member's rows are written under, or NULL. */
Source *find_source(const SourceList &list, Oid member);

/* Adds one to a locked list, for a member that is followed.  Returns kGone if all are taken. */
uint32 start_source(SourceList *list, const Definition &definition, Oid member, bool is_fed);

/* May any member lack keys, for a reason that only the list records? */
bool is_survey_due(const SourceList &list);

/*
 * Sees that each followed member under the root has a source if it has rows, and feeds those that
 * lack keys.  If a survey is due, that goes for all the members.
 */
void provide_sources(FilterTable *table, const Definition &definition, Oid root, Feeding how);

/* The same for each filter of the table or of one above it. */
void provide_sources_under(Oid table, Feeding how);

/* These end a source as part of our transaction; the second a member's, or all for InvalidOid. */
void retire_source(const SourceList &list, Source *source);
void retire_sources(const FilterTable &table, Oid member);

void install_source_callbacks();

} // namespace qht

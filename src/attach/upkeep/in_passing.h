/*
 * The upkeep that writers and readers do as they come by, for what no DDL has seen to.  Once it has
 * been done, each of these costs next to nothing until token_epoch changes.
 */
#pragma once

#include "attach/row_key/row_key.h"
#include "table/filter_table.h"

namespace qht
{

/*
 * The source for the keys of a member that the caller writes to, or kGone if it is not followed.
 * `was_empty` says that the member had no blocks until the row that has just been stored.
 */
uint32 source_for_writer(FilterTable *table, KeyPlan *plan, Oid member, bool was_empty);

/* Refills a filter after a crash, and finishes a restore.  It may be any filter. */
void survey_if_due(Oid filter);

/* A Standings::Mend. */
bool mend_member(const FilterTable &table, uint32 source, Oid member);

/* Lets the rows be inserted again that our transaction has detached, or has stopped following. */
void allow_departed_rows(const Definition &definition);

void install_departure_callback();

} // namespace qht

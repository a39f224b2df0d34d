/*
 * Feeding a filter the rows that its table holds.
 */
#pragma once

#include "table/filter_table.h"
#include "attach/catalog/definition.h"

namespace qht
{

enum class FillMode
{
    /* The filter's storage is new in our transaction, so nobody else uses it. */
    Backfill,

    /* The members have just been attached, which may yet be rolled back. */
    Arrival,

    /* An unlogged filter after recovery.  Writers wait for us, so we must not wait for them. */
    Refill,

    /* Writers carry on.  Keys that no row holds are swept out afterwards. */
    Rebuild,
};

/* Feeds it the rows of the followed members in a list from members_of(). */
void fill_filter(FilterTable *table, const Definition &definition, List *members, FillMode mode);

/* Can the rows say which keys are live?  Not if keys expire and no column tells the time. */
bool can_fill(const FilterTable &table, const Definition &definition);

} // namespace qht

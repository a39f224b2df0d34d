/*
 * Feeding: reading members' rows, and pointing their keys at the members' current sources.
 */
#pragma once

#include "attach/catalog/definition.h"
#include "table/filter_table.h"

namespace qht
{

enum class Feeding
{
    /* The user wants the filter without the keys of the rows that are there. */
    Waived,

    /* In a writer or a reader.  It waits for no row, and leaves ours to their triggers. */
    InPassing,

    /* After DDL that should not take long. */
    IfSmall,

    AtOnce,
    AsIndex,    /* the same, and a row whose key cannot be computed is an error */
    ClaimsOnly, /* the same, but no key is added */
    Rebuild,    /* the same, even for members that have been fed */
};

struct Feed
{
    Oid member;
    uint32 source;
    bool is_new;            /* no cell names the source yet */
    bool is_own = false;    /* it lasts only if our transaction commits */
    bool may_claim = false; /* other sources may hold keys of the member's rows */
};

/* The members lie under the root.  The caller holds RowExclusiveLock on them, or a stronger lock.
 */
void feed_members(FilterTable *table, const Definition &definition, Oid root, List *feeds,
                  Feeding how);

/* Can the rows say which keys are live?  Not if keys expire and no column tells the time. */
bool can_add_keys(const FilterTable &table, const Definition &definition);

} // namespace qht

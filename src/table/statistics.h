/*
 * What a filter table holds, and what it has counted.
 */
#pragma once

#include "table/filter_table.h"

namespace qht
{

struct FilterStatistics
{
    int64 keys;
    double fill; /* the share of the cells that those keys take */
    int64 let_through;
    int64 stopped;
    int64 early_evictions;
};

/* Counts the keys of at most this many home pages, evenly spread, and scales that up to all. */
FilterStatistics gather_statistics(const FilterTable &table, uint32_t sampled_pages = UINT32_MAX);

/* Runs read() in a subtransaction.  Returns its error if a filter is damaged or misdefined. */
ErrorData *catch_damage(void (*read)(void *argument), void *argument);

/* Makes that error a warning.  One such filter must not keep a view from showing the others. */
void describe_or_warn(void (*describe)(void *argument), void *argument);

} // namespace qht

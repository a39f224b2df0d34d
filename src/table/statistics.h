/*
 * What a filter table holds, and what it has counted.
 */
#pragma once

#include "table/filter_table.h"

namespace qht
{

class ResultRow;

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

/* Is this the error for a filter that is damaged or misdefined? */
bool means_damage(int sqlstate);

/* For a row of a view.  NULL if it has been dropped since the view listed it. */
Relation open_listed_filter(Oid oid);

/* A standby lacks the pages of an unlogged filter. */
bool is_readable(Relation filter);

/* Sets the columns for its settings, its size and its counts, or warns that it is damaged. */
void show_filter(ResultRow *row, Relation filter, uint32_t sampled_pages = UINT32_MAX);

} // namespace qht

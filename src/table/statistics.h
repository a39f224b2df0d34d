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

/* Runs read() in a subtransaction.  Returns its error if a filter is damaged or misdefined. */
ErrorData *catch_damage(void (*read)(void *argument), void *argument);

template <class Read>
ErrorData *
catch_damage(Read read)
{
    return catch_damage([](void *function) { (*static_cast<Read *>(function))(); }, &read);
}

/* For a row of a view.  NULL if it has been dropped since the view listed it. */
Relation open_listed_filter(Oid filter);

/* A standby lacks the pages of an unlogged filter. */
bool is_readable(Relation filter);

/* Sets the columns for its settings, its size and its counts, or warns that it is damaged. */
void show_filter(ResultRow *row, Relation filter, uint32_t sampled_pages = UINT32_MAX);

} // namespace qht

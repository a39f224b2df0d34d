/*
 * Loading the values that a scan of a filter table has given, as a restore does.
 */
#pragma once

#include "core/filter.h"
#include "table/filter_table.h"

extern "C"
{
#include "nodes/pg_list.h"
}

namespace qht
{

/* The setting qht.bypass. */
extern bool bypass_setting;

/* Nothing announces a restore, but every dump opens with two telltale settings. */
bool has_dump_settings();

/*
 * A dump's keys come with its secret, so its rows must not make a blank filter draw another.  If
 * this returns true, they are left to a later survey.
 */
bool awaits_dumped_secret(const FilterTable &table);

/* Remembers the keys of a value that a table of the same settings has given. */
void load_value(FilterTable *table, const Filter &value, bool is_copy);

/*
 * The filters that our transaction has filled by COPY with keys that rows have yet to claim.  They
 * are in TopTransactionContext, and whoever takes them at the end of a transaction sets this to
 * NIL.
 */
extern List *copied_filters;

} // namespace qht

/*
 * Scanning a filter table, which is how pg_dump reads it.
 *
 * Each home page that holds keys yields one row.  Its value has the shape of the whole filter, and
 * lists the keys of that page which the scan's snapshot sees.
 */
#pragma once

#include "core/filter.h"
#include "table/filter_table.h"

extern "C"
{
#include "access/tableam.h"
}

namespace qht
{

void set_scan_callbacks(TableAmRoutine *routine);

/* Room for the keys of any one home page. */
Entry *allocate_entries(const FilterTable &table);

/*
 * Lists the live keys of a home page, by filter row and oldest first, and returns how many.  With
 * no MVCC snapshot, it goes by the transactions that have committed and our own.
 */
uint32_t list_keys(const FilterTable &table, uint32_t index, Snapshot snapshot,
                   BufferAccessStrategy strategy, Entry *entries);

} // namespace qht

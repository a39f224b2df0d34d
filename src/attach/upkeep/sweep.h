/*
 * Sweeping out of a filter the keys that no row holds.
 */
#pragma once

#include "table/filter_table.h"

extern "C"
{
#include "utils/snapshot.h"
}

namespace qht
{

struct Sweep;

Sweep *begin_sweep();

/* Call this once for each row that a snapshot sees. */
void mark_key(Sweep *sweep, const FilterTable &table, Hash hash);

/* Keys that have been written since that snapshot are left alone. */
void finish_sweep(Sweep *sweep, const FilterTable &table, Snapshot snapshot);

} // namespace qht

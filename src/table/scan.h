/*
 * Scanning a filter table, which is how pg_dump reads it.
 *
 * Each home page that holds keys yields one row.  Its value has the shape of the whole filter, and
 * lists the keys of that page which the scan's snapshot sees.
 */
#pragma once

#include "core/filter.h"
#include "table/standings.h"

namespace qht
{

/* Lists the keys that count, one home page at a time. */
struct KeyLister
{
    const FilterTable *table;
    BufferAccessStrategy strategy;
    Standings standings;
    HeldKey *held;
    Entry *entries;

    KeyLister(const FilterTable &filter, BufferAccessStrategy buffers);

    /*
     * Puts them in `entries`, by filter row and oldest first, and returns how many.  With no MVCC
     * snapshot, it goes by the transactions that have committed and our own.
     */
    uint32_t list(uint32_t index, Snapshot snapshot);

    void release() const;
};

} // namespace qht

/*
 * What can be done with a key in a filter table.  Callers have checked privileges, and writers hold
 * RowExclusiveLock.  A write waits for any other transaction that has written the same key.
 */
#pragma once

#include "key/key.h"
#include "table/filter_table.h"

namespace qht
{

/* Is it a duplicate?  If not, it is remembered. */
bool check_key(FilterTable *table, const Key &key);

/* Remembers a sighting at a time; one in the future counts as now. */
void remember_key(FilterTable *table, const Key &key, TimestampTz at = DT_NOEND);

void forget_key(FilterTable *table, const Key &key);

/* Is it a duplicate, going by the transactions that have committed and our own? */
bool peek_key(const FilterTable &table, const Key &key);

/* Remembers the keys of a value that has the table's shape. */
void load_value(FilterTable *table, const Filter &value);

/* The server's clock, in the table's ticks. */
int64 current_tick(const PageLayout &layout);

} // namespace qht

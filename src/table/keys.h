/*
 * What can be done with a key in a filter table.  Callers have checked privileges, and writers hold
 * RowExclusiveLock.  Times are in microseconds.
 */
#pragma once

#include "core/filter.h"
#include "core/page/edit.h"
#include "key/key.h"
#include "table/filter_table.h"
#include "table/pages.h"

namespace qht
{

struct KeyOutcome
{
    /* Before this write the key was live; with event time, within the window of the write's time.
     */
    bool held;

    /* The write changed the key's time or its copies. */
    bool changed;

    /* If held, and keys have times: its time before this write.  Add at that time restores it. */
    TimestampTz seen_at;

    /*
     * If held: a snapshot that does not count this transaction as running sees the key.  It is the
     * last to write the key, and may have aborted.  It is invalid or frozen only if every snapshot
     * sees the key.
     */
    TransactionId writer;

    /* The write pushed out a live key. */
    bool evicted;
};

/* Initializes a blank table, checks the key's kind, and hashes the key. */
Hash hash_key(FilterTable *table, const Key &key);

/*
 * Writes as part of the current transaction, after waiting for any other that has written the key.
 * DT_NOEND stands for the current time.  On the server's clock, Check and Remove ignore `at`, a
 * time in the future counts as now, and one that has expired changes nothing.
 */
KeyOutcome write_key(const FilterTable &table, Hash hash, Intent intent, TimestampTz at);
KeyOutcome write_address(const FilterTable &table, Address address, Intent intent, TimestampTz at);

/*
 * An Add or a Remember that counts at once and for good, for a row that row_writer has committed. A
 * snapshot sees the key if it sees that transaction.  This never waits: if another transaction has
 * the key, it changes nothing and returns that transaction, and otherwise InvalidTransactionId.  If
 * our own transaction has the key, the write shares its fate.
 */
TransactionId write_settled_key(const FilterTable &table, Hash hash, Intent intent, TimestampTz at,
                                TransactionId row_writer, KeyOutcome *outcome);

/* Is it a duplicate now?  If not, it is remembered. */
bool check_key(FilterTable *table, const Key &key);

void forget_key(FilterTable *table, const Key &key);

/* Is it a duplicate now, going by the transactions that have committed and our own? */
bool peek_key(const FilterTable &table, const Key &key);

/* Remembers the keys of a value that a table of the same settings has given. */
void load_value(FilterTable *table, const Filter &value);

/* Carries out and logs a planned edit that writes, on pages that are locked exclusively. */
void log_edit(const FilterTable &table, const LockedPair &pair, const Request &request,
              const Edit &edit);

/* The server's clock in the table's ticks, or zero if keys have no times. */
int64 current_tick(const PageLayout &layout);

} // namespace qht

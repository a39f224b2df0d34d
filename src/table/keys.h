/*
 * What can be done with a key in a filter table.  Callers have checked privileges, and writers hold
 * RowExclusiveLock.  Times are in microseconds.
 */
#pragma once

#include "core/page/edit.h"
#include "key/key.h"
#include "table/pages.h"
#include "table/standings.h"

namespace qht
{

struct KeyWrite
{
    Intent intent;

    /*
     * DT_NOEND stands for the current time.  On the server's clock, Check and Remove ignore this, a
     * time in the future counts as now, and one that has expired changes nothing.
     */
    TimestampTz at = DT_NOEND;

    uint32 source = kRowless;
    Oid member = InvalidOid;
    Basis basis = Basis::NoRow;

    /* The xmin of a row that is being removed, or whose key is settled. */
    TransactionId row_writer = kFrozenXid;

    /*
     * The row has been committed, and its key counts at once and for good.  Such a write never
     * waits.  If our own transaction has the key, it shares our fate all the same.
     */
    bool is_settled = false;

    /* The caller holds a page's lock, so such a write may not read the catalogs either. */
    bool is_under_lock = false;
};

struct KeyOutcome
{
    /* Before this write the key was live; with event time, near the write's time. */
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

    /*
     * A settled write did nothing, since that transaction is running.  If there is none, it has to
     * learn how this source stands.
     */
    bool is_blocked;
    uint32 source;
};

/* Initializes a blank table, checks the key's kind, and hashes the key. */
Hash hash_key(FilterTable *table, const Key &key);

/* Writes as part of the current transaction, after waiting for any other that has the key. */
KeyOutcome write_key(const FilterTable &table, Address address, const KeyWrite &write,
                     Standings *standings);

inline KeyOutcome
write_key(const FilterTable &table, Hash hash, const KeyWrite &write,
          Standings::Mend mend = nullptr)
{
    Standings standings(mend);

    return write_key(table, address_of(table.shape, hash), write, &standings);
}

/* A write for a whole page's turn. */
struct QueuedWrite
{
    Address address;
    KeyWrite write;
};

/* The same as writing each in turn, but a page that gets many is locked and logged once. */
void write_keys(const FilterTable &table, const QueuedWrite *writes, size_t count,
                Standings *standings, int64 *new_keys);

/*
 * The HeldKeys of a key, whether or not their sources count, going by the transactions that have
 * committed and our own.
 */
List *places_of_key(const FilterTable &table, Hash hash);

/* Is it a duplicate now? */
bool peek_key(const FilterTable &table, Hash hash, Standings::Mend mend);

/* The server's clock in the table's ticks, or zero if keys have no times. */
int64 current_tick(const PageLayout &layout);

} // namespace qht

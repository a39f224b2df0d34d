/*
 * Visiting the rows that a table holds, with a reader of their keys.
 */
#pragma once

#include "attach/row_key/row_key.h"
#include "attach/row_key/stored_row.h"

namespace qht
{

struct RowScan
{
    const Definition *definition;
    Oid root;          /* all the tables lie under it */
    List *tables;      /* their OIDs */
    bool is_ordered;   /* oldest first, if the definition has a time column */
    TimestampTz since; /* then rows before this time may be left out, and their partitions unread */
    Snapshot snapshot;
};

/* `table` is a position in the scan's list. */
using RowVisitor = void (*)(KeyReader *reader, int table, StoredRow *row, void *argument);

/* Each visit runs in a memory context that is then reset. */
void scan_rows(const RowScan &scan, RowVisitor visit, void *argument);

template <class Visit>
void
scan_rows(const RowScan &scan, Visit visit)
{
    scan_rows(
        scan,
        [](KeyReader *reader, int table, StoredRow *row, void *argument)
        { (*static_cast<Visit *>(argument))(reader, table, row); },
        &visit);
}

/* The latest time that so many rows are later than, or DT_NOBEGIN. */
TimestampTz time_before_newest(const RowScan &scan, uint64 rows);

} // namespace qht

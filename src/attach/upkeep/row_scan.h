/*
 * Visiting the rows that a table holds, with a reader of their keys.
 */
#pragma once

#include "attach/row_key/row_key.h"

namespace qht
{

struct RowScan
{
    const Definition *definition;
    List *members;   /* from members_of(); the first is queried, and only their rows are visited */
    bool is_ordered; /* oldest first, if the definition has a time column */
    TimestampTz since; /* rows before this time may be left out, and their partitions unread */
    Snapshot snapshot;
};

using RowVisitor = void (*)(KeyReader *reader, ItemPointerData row, void *argument);

/* Each visit runs in a memory context that is then reset. */
void scan_rows(const RowScan &scan, RowVisitor visit, void *argument);

template <class Visit>
void
scan_rows(const RowScan &scan, Visit visit)
{
    scan_rows(
        scan,
        [](KeyReader *reader, ItemPointerData row, void *argument)
        { (*static_cast<Visit *>(argument))(reader, row); },
        &visit);
}

/* The latest value of the time column from scan.since up to a limit, or DT_NOBEGIN. */
TimestampTz latest_row_time(const RowScan &scan, TimestampTz limit);

} // namespace qht

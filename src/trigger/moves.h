/*
 * Telling a row that an UPDATE moves between partitions from a new one.
 *
 * The server gives a trigger no sign of it.  But a move is the only thing that fires BEFORE UPDATE
 * and then BEFORE DELETE for the same row, and the next BEFORE INSERT at that depth of triggers is
 * the row's arrival.  If some other trigger cancels the move in between, the next insert of that
 * statement is taken for the arrival: that lets a duplicate through, and loses nothing.
 */
#pragma once

#include "pg/pg.h"

extern "C"
{
#include "storage/itemptr.h"
}

namespace qht
{

/* One for each trigger, partition and statement.  Starts as zeros. */
struct MoveWatch
{
    ItemPointerData updated; /* the row of the latest event, if that was an UPDATE */
    Oid filter;
    int trigger_depth;
    MoveWatch *next; /* in flight */
    MemoryContextCallback on_statement_end;
};

void watch_update(MoveWatch *watch, ItemPointer row);

/* Is this BEFORE DELETE the start of a move?  The watch lives in the statement's context. */
bool is_departure(MoveWatch *watch, ItemPointer row, Oid filter, MemoryContext statement);

/* Is this BEFORE INSERT the end of one? */
bool is_arrival(Oid filter);

} // namespace qht

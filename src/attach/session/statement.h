/*
 * What the triggers of one running statement tell each other.
 *
 * The server gives a trigger no handle on its statement.  But it sets up every trigger function and
 * WHEN condition in the executor's memory context, so that context identifies the statement.
 */
#pragma once

#include "attach/session/reservations.h"

extern "C"
{
#include "commands/trigger.h"
}

namespace qht
{

/* The keys that lone triggers (dml/lone_trigger.h) have written for the latest row. */
struct LoneKeys
{
    Reservation *keys;
    int count;
    int room;
    const Trigger *last_trigger;
};

struct Statement
{
    MemoryContext context;
    EState *executor; /* NULL for COPY and for logical replication */

    /* It fired BEFORE UPDATE FOR EACH STATEMENT.  If it inserts, we take it for an upsert. */
    bool may_update;

    /* The filters that have seen a row leave its partition.  The next insertion is its arrival. */
    List *moves;

    LoneKeys lone;

    Statement *next;
    MemoryContextCallback on_end;
};

Statement *statement_of(FunctionCallInfo fcinfo);

/* The executor's state for the table that a trigger has fired on, or NULL if it lists none. */
ResultRelInfo *result_relation_of(const Statement &statement, const Trigger *trigger);

void note_departure(Statement *statement, Oid filter);

/* If another trigger cancels a move halfway, the statement's next row is taken for the arrival. */
bool is_arrival(Statement *statement, Oid filter);

} // namespace qht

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

/* What a statement has done with one filter, through any of its members. */
struct FilterNotes
{
    Oid filter;
    int64 new_keys;

    /*
     * A row has left its partition, so the next insertion is its arrival.  If another trigger
     * cancels the move halfway, the statement's next row is taken for that.
     */
    bool awaits_arrival;

    struct MixedStatement *mixed; /* made at the first duplicate; see dml/mixed.h */
    FilterNotes *next;
};

struct Statement
{
    MemoryContext context;
    EState *executor; /* NULL for COPY and for logical replication */

    FilterNotes notes; /* the first of a list */
    List *steps;       /* made at first need */

    LoneKeys lone;

    Statement *next;
    MemoryContextCallback on_end;
};

Statement *statement_of(FunctionCallInfo fcinfo);

/* The executor's state for the table that a trigger has fired on, or NULL if it lists none. */
ResultRelInfo *result_relation_of(const Statement &statement, const Trigger *trigger);

/* A part of a statement that writes: the statement itself, or one of its WITH queries. */
struct Step
{
    const ModifyTable *plan;
    const ModifyTableState *state; /* NULL for the statement itself */
};

List *steps_of(Statement *statement);

/* The step that is inserting into a member of the target, or NULL.  `member` may be NULL too. */
const ModifyTable *inserting_step(Statement *statement, const ResultRelInfo *member, Oid target);

FilterNotes *notes_on(Statement *statement, Oid filter);

/* Warns, once, when the statement's own keys may begin to push each other out. */
void count_new_key(FilterNotes *notes, int64 capacity);

} // namespace qht

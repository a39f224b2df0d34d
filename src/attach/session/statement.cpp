/*
 * What the triggers of one running statement tell each other.
 */
#include "attach/session/statement.h"

extern "C"
{
#include "utils/rel.h"
}

namespace qht
{

namespace
{

/* More than one while triggers or functions run statements of their own. */
Statement *statements = nullptr;

void
unlink_statement(void *ended)
{
    Statement **link = &statements;

    while (*link != ended)
        link = &(*link)->next;
    *link = (*link)->next;
}

} // namespace

Statement *
statement_of(FunctionCallInfo fcinfo)
{
    MemoryContext context = fcinfo->flinfo->fn_mcxt;

    for (Statement *statement = statements; statement != nullptr; statement = statement->next)
    {
        if (statement->context == context)
            return statement;
    }

    auto *statement = allocate<Statement>(context);

    statement->context = context;
    statement->next = statements;
    statement->on_end = {unlink_statement, statement, nullptr};
    MemoryContextRegisterResetCallback(context, &statement->on_end);
    statements = statement;
    return statement;
}

void
note_departure(Statement *statement, Oid filter)
{
    MemoryContext caller = MemoryContextSwitchTo(statement->context);

    statement->moves = list_append_unique_oid(statement->moves, filter);
    MemoryContextSwitchTo(caller);
}

bool
is_arrival(Statement *statement, Oid filter)
{
    if (statement->moves == NIL || !list_member_oid(statement->moves, filter))
        return false;
    statement->moves = list_delete_oid(statement->moves, filter);
    return true;
}

void
note_truncation(Statement *statement, Relation table)
{
    MemoryContext caller = MemoryContextSwitchTo(statement->context);

    statement->truncated = lappend_oid(statement->truncated, table->rd_rel->relfilenode);
    MemoryContextSwitchTo(caller);
}

bool
awaits_truncation(Relation table)
{
    for (const Statement *statement = statements; statement != nullptr; statement = statement->next)
    {
        if (list_member_oid(statement->truncated, table->rd_rel->relfilenode))
            return true;
    }
    return false;
}

} // namespace qht

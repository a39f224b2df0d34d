/*
 * What the triggers of one running statement tell each other.
 */
#include "attach/session/statement.h"

extern "C"
{
#include "executor/executor.h"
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

/*
 * CreateExecutorState makes a context, and at once allocates the EState in it.  So each lies at the
 * same place in its context's first block, which one of our own making shows.  A hook could note
 * the EState instead, but would miss the statement whose trigger loads this library.
 */
EState *
executor_in(MemoryContext context)
{
    static const char *name = nullptr;
    static ptrdiff_t offset = 0;

    if (name == nullptr)
    {
        EState *sample = CreateExecutorState();

        offset = reinterpret_cast<char *>(sample) - reinterpret_cast<char *>(sample->es_query_cxt);
        if (offset <= 0 || offset + sizeof(EState) > ALLOCSET_DEFAULT_INITSIZE)
            elog(ERROR, "executor state is not in the first block of its memory context");
        name = sample->es_query_cxt->name;
        FreeExecutorState(sample);
    }
    if (context->name != name)
        return nullptr;

    auto *executor = reinterpret_cast<EState *>(reinterpret_cast<char *>(context) + offset);

    return IsA(executor, EState) && executor->es_query_cxt == context ? executor : nullptr;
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
    statement->executor = executor_in(context);
    statement->next = statements;
    statement->on_end = {unlink_statement, statement, nullptr};
    MemoryContextRegisterResetCallback(context, &statement->on_end);
    statements = statement;
    return statement;
}

/* A partition's triggers first fire just after it has joined its list, so we search from the end.
 */
ResultRelInfo *
result_relation_of(const Statement &statement, const Trigger *trigger)
{
    if (statement.executor == nullptr)
        return nullptr;
    for (const List *tables : {statement.executor->es_tuple_routing_result_relations,
                               statement.executor->es_opened_result_relations})
    {
        for (int i = list_length(tables) - 1; i >= 0; i--)
        {
            auto *table = static_cast<ResultRelInfo *>(list_nth(tables, i));
            const TriggerDesc *own = table->ri_TrigDesc;

            if (own != nullptr && trigger >= own->triggers &&
                trigger < own->triggers + own->numtriggers)
                return table;
        }
    }
    return nullptr;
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

} // namespace qht

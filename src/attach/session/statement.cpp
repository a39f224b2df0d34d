/*
 * What the triggers of one running statement tell each other.
 */
#include "attach/session/statement.h"

#include "pg/compat.h"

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

/* A partition's triggers first fire just after it has joined its list, so we search backwards. */
ResultRelInfo *
result_relation_of(const Statement &statement, const Trigger *trigger)
{
    if (statement.executor == nullptr)
        return nullptr;
    for (const List *tables : {statement.executor->es_tuple_routing_result_relations,
                               opened_result_relations(statement.executor)})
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

List *
steps_of(Statement *statement)
{
    const EState *executor = statement->executor;

    if (statement->steps != NIL || executor == nullptr || executor->es_plannedstmt == nullptr)
        return statement->steps;

    MemoryContext caller = MemoryContextSwitchTo(statement->context);
    const auto add = [statement](Plan *plan, PlanState *state)
    {
        /* TimescaleDB puts a node of its own on top. */
        if (IsA(plan, CustomScan) && castNode(CustomScan, plan)->custom_plans != NIL)
        {
            plan = static_cast<Plan *>(linitial(castNode(CustomScan, plan)->custom_plans));
            if (state != nullptr)
                state =
                    static_cast<PlanState *>(linitial(castNode(CustomScanState, state)->custom_ps));
        }
        if (!IsA(plan, ModifyTable))
            return;

        auto *step = allocate<Step>(CurrentMemoryContext);

        *step = {castNode(ModifyTable, plan), castNode(ModifyTableState, state)};
        statement->steps = lappend(statement->steps, step);
    };

    add(executor->es_plannedstmt->planTree, nullptr);
    for (PlanState *state : each<PlanState>(executor->es_auxmodifytables))
        add(state->plan, state);
    MemoryContextSwitchTo(caller);
    return statement->steps;
}

/* The executor does not list the chunks that TimescaleDB routes rows to. */
const ModifyTable *
inserting_step(Statement *statement, const ResultRelInfo *member, Oid target)
{
    if (member != nullptr && member->ri_RootResultRelInfo != nullptr)
        member = member->ri_RootResultRelInfo;
    for (const Step *step : each<Step>(steps_of(statement)))
    {
        const ModifyTable &plan = *step->plan;
        const Index table =
            plan.rootRelation > 0 ? plan.rootRelation : linitial_int(plan.resultRelations);

        if (member != nullptr ? member->ri_RangeTableIndex == table
                              : plan.operation != CMD_UPDATE && plan.operation != CMD_DELETE &&
                                    exec_rt_fetch(table, statement->executor)->relid == target)
            return &plan;
    }
    return nullptr;
}

FilterNotes *
notes_on(Statement *statement, Oid filter)
{
    FilterNotes *notes = &statement->notes;

    for (; OidIsValid(notes->filter) && notes->filter != filter; notes = notes->next)
    {
        if (notes->next == nullptr)
            notes->next = allocate<FilterNotes>(statement->context);
    }
    notes->filter = filter;
    return notes;
}

void
count_new_key(FilterNotes *notes, int64 capacity)
{
    if (notes->new_keys++ == capacity)
        ereport(WARNING,
                (errmsg("statement brings more keys than filter table \"%s\" has capacity for",
                        get_rel_name(notes->filter)),
                 errdetail("Its capacity is %lld.  Duplicates of the keys that it forgets are let "
                           "through.",
                           static_cast<long long>(capacity)),
                 errhint("Call qht_resize() if all of these keys must be remembered.")));
}

} // namespace qht

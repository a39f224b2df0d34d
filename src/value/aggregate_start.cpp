/*
 * Finding the filter that an aggregate starts from.
 */
#include "value/aggregate.h"

#include "pg/datum.h"
#include "value/clock.h"
#include "value/shape.h"

extern "C"
{
#include "executor/executor.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
}

namespace qht
{
namespace
{

const Plan *
input_plan(const Plan *plan)
{
    if (IsA(plan, Append))
        return static_cast<Plan *>(linitial(reinterpret_cast<const Append *>(plan)->appendplans));
    if (IsA(plan, MergeAppend))
        return static_cast<Plan *>(
            linitial(reinterpret_cast<const MergeAppend *>(plan)->mergeplans));
    return outerPlan(plan);
}

/*
 * The upper half of a split aggregate has only the partial state for an argument.  Follows that
 * down to the lower half, which has the user's arguments; NULL if the way is lost.
 */
const Aggref *
partial_half(const Aggref *upper, const Plan *plan)
{
    const auto *entry = static_cast<const TargetEntry *>(linitial(upper->args));

    while (entry != nullptr && IsA(entry->expr, Var))
    {
        const auto *column = reinterpret_cast<const Var *>(entry->expr);

        plan = input_plan(plan);
        if (column->varno != OUTER_VAR || plan == nullptr)
            return nullptr;
        entry = get_tle_by_resno(plan->targetlist, column->varattno);
    }
    return entry != nullptr && IsA(entry->expr, Aggref)
               ? reinterpret_cast<const Aggref *>(entry->expr)
               : nullptr;
}

} // namespace

MemoryContext
aggregate_context(FunctionCallInfo fcinfo)
{
    MemoryContext context;

    if (AggCheckCallContext(fcinfo, &context) == 0)
        elog(ERROR, "aggregate function called in non-aggregate context");
    return context;
}

bool
starting_filter(FunctionCallInfo fcinfo, bool timed, Filter *filter)
{
    const int last = PG_NARGS() - 1;

    if (last == kKeyArgument || PG_ARGISNULL(last))
    {
        const Shape shape = shape_for_promise(&kDefaultPromise);

        qht_filter_init(filter, &shape);
        return false;
    }
    filter_from_datum(PG_GETARG_DATUM(last), filter);
    if (!timed)
        check_needs_no_time(filter, "Use qht_agg(key, at, template), or the window function "
                                    "qht_is_duplicate(key, at, within).");
    return true;
}

/*
 * An aggregate sees its arguments only through rows.  Given none, qht_agg(key, stored) would answer
 * NULL, and an UPDATE would wipe the stored filter with it.  So we evaluate the template here,
 * provided that it reads nothing of the missing rows: a constant, a parameter, an uncorrelated
 * subquery or a column of an outer query.
 */
bool
template_without_rows(FunctionCallInfo fcinfo, Datum *value)
{
    const Aggref *call = AggGetAggref(fcinfo);

    if (call == nullptr)
        return false;

    const PlanState *node = &reinterpret_cast<AggState *>(fcinfo->context)->ss.ps;
    const int nargs = list_length(call->aggargtypes);

    if (nargs < 2)
        return false;
    if (DO_AGGSPLIT_COMBINE(call->aggsplit))
        call = partial_half(call, node->plan);
    if (call == nullptr || list_length(call->args) < nargs)
        return false;

    Expr *argument = static_cast<TargetEntry *>(list_nth(call->args, nargs - 1))->expr;
    auto *tree = reinterpret_cast<Node *>(argument);
    bool null;

    if (contain_var_clause(tree) || contain_subplans(tree) || contain_volatile_functions(tree))
        return false;
    *value = ExecEvalExpr(ExecInitExpr(argument, nullptr), node->ps_ExprContext, &null);
    return !null;
}

} // namespace qht

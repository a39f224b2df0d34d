/*
 * Finding the filter that an aggregate starts from.
 */
#include "value/aggregate.h"

#include "pg/datum.h"
#include "pg/list.h"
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

Plan *
first_input(Plan *plan)
{
    const List *inputs = IsA(plan, Append)        ? castNode(Append, plan)->appendplans
                         : IsA(plan, MergeAppend) ? castNode(MergeAppend, plan)->mergeplans
                                                  : NIL;

    return inputs != NIL ? static_cast<Plan *>(linitial(inputs)) : outerPlan(plan);
}

/*
 * The upper half of a split aggregate has only the partial state for an argument.  Follows that
 * down to the lower half, which has the user's arguments; NULL if the way is lost.
 */
const Aggref *
partial_half(const Aggref *upper, Plan *plan)
{
    const TargetEntry *entry = linitial_node(TargetEntry, upper->args);

    while (entry != nullptr && IsA(entry->expr, Var))
    {
        const Var *column = castNode(Var, entry->expr);
        List *source = NIL;

        if (IsA(plan, CustomScan) && column->varno == INDEX_VAR)
            source = castNode(CustomScan, plan)->custom_scan_tlist;
        else if (column->varno == OUTER_VAR && (plan = first_input(plan)) != nullptr)
            source = plan->targetlist;
        entry = get_tle_by_resno(source, column->varattno);
    }
    return entry != nullptr && IsA(entry->expr, Aggref) ? castNode(Aggref, entry->expr) : nullptr;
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
 * An aggregate sees its arguments only through rows.  But a template that reads nothing of them can
 * be evaluated anywhere: a constant, a parameter, an uncorrelated subquery or a column of an outer
 * query.
 */
Expr *
template_in_plan(FunctionCallInfo fcinfo)
{
    const Aggref *call = AggGetAggref(fcinfo);
    const int nargs = call != nullptr ? list_length(call->aggargtypes) : 0;

    if (nargs >= 2 && DO_AGGSPLIT_COMBINE(call->aggsplit))
        call = partial_half(call, castNode(AggState, fcinfo->context)->ss.ps.plan);
    if (nargs < 2 || call == nullptr || list_length(call->args) < nargs)
        return nullptr;

    Expr *argument = list_nth_node(TargetEntry, call->args, nargs - 1)->expr;
    Node *tree = as_node(argument);

    return contain_var_clause(tree) || contain_subplans(tree) || contain_volatile_functions(tree)
               ? nullptr
               : argument;
}

varlena *
evaluate_template(FunctionCallInfo fcinfo)
{
    Expr *argument = template_in_plan(fcinfo);
    bool null;

    if (argument == nullptr)
        return nullptr;

    const Datum value =
        ExecEvalExpr(ExecInitExpr(argument, nullptr),
                     castNode(AggState, fcinfo->context)->ss.ps.ps_ExprContext, &null);

    return null ? nullptr : reinterpret_cast<varlena *>(DatumGetPointer(value));
}

} // namespace qht

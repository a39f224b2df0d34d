/*
 * The window of qht_is_duplicate(): its order, which matters, and its frame, which does not.
 */
#include "value/window_clause.h"

#include "pg/compat.h"
#include "pg/list.h"

extern "C"
{
#include "nodes/pathnodes.h"
}

namespace qht
{
namespace
{

/*
 * The default frame makes the executor read ahead to the current row's last peer, and keep all rows
 * up to there.  From PostgreSQL 16 on, the planner offers to change a frame that no function needs.
 * Before that, the request for our cost is the one chance to do the same.
 */
void
drop_default_frame(const PlannerInfo *root, const WindowFunc *call)
{
    const auto may_need_frame = [call](Node *node)
    {
        return IsA(node, WindowFunc) && castNode(WindowFunc, node)->winref == call->winref &&
               get_func_support(castNode(WindowFunc, node)->winfnoid) !=
                   get_func_support(call->winfnoid);
    };

    for (WindowClause *window : each<WindowClause>(root->parse->windowClause))
    {
        if (window->winref == call->winref && window->frameOptions == FRAMEOPTION_DEFAULTS &&
            !any_node(as_node(root->processed_tlist), may_need_frame))
            window->frameOptions = kCheapestFrame;
    }
}

/* Is it this column of the window's input, or a row that has the column for a field? */
bool
includes_column(Node *expression, AttrNumber column)
{
    expression = strip_implicit_coercions(expression);
    if (!IsA(expression, RowExpr))
        return IsA(expression, Var) && castNode(Var, expression)->varattno == column;
    for (Node *field : each<Node>(castNode(RowExpr, expression)->args))
    {
        if (includes_column(field, column))
            return true;
    }
    return false;
}

} // namespace

bool
window_sorts_by_time(FunctionCallInfo fcinfo, int key_argument, int at_argument)
{
    const WindowAgg *window = plan_of_window(fcinfo);
    const List *arguments = castNode(WindowFunc, fcinfo->flinfo->fn_expr)->args;
    auto *key = static_cast<Node *>(list_nth(arguments, key_argument));
    auto *at = static_cast<Node *>(list_nth(arguments, at_argument));

    for (int i = 0; window != nullptr && i < window->ordNumCols; i++)
    {
        if (includes_column(at, window->ordColIdx[i]))
            return true;
        if (!includes_column(key, window->ordColIdx[i]))
            break;
    }
    return false;
}

QHT_FUNCTION(qht_window_support)
{
    auto *request = reinterpret_cast<Node *>(PG_GETARG_POINTER(0));
    const auto *cost = reinterpret_cast<SupportRequestCost *>(request);

    if (IsA(request, SupportRequestCost) && cost->root != nullptr && cost->node != nullptr &&
        IsA(cost->node, WindowFunc))
        drop_default_frame(cost->root, castNode(WindowFunc, cost->node));
    PG_RETURN_POINTER(support_ignoring_frame(request));
}

} // namespace qht

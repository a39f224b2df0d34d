/*
 * The encoder for a key that is an argument of a SQL function.
 */
#include "key/key.h"

#include "pg/list.h"

extern "C"
{
#include "access/transam.h"
#include "optimizer/optimizer.h"
}

namespace qht
{
namespace
{

/* A column reaches a call in FROM, or in a subquery, as a parameter of the executor's own. */
bool
comes_from_rows(Node *node)
{
    return IsA(node, Var) || IsA(node, SubPlan) ||
           (IsA(node, Param) && castNode(Param, node)->paramkind != PARAM_EXTERN);
}

/*
 * The parser likes a function's text form best for every string type, and quietly relabels citext,
 * say, to fit it.  That changes which keys are equal, so we judge the type that the user had.
 *
 * The planner folds the label into a constant, and a user's parameter is a constant in some plans
 * only.  So that every plan gives the same answer, whatever might be folded stays text.
 */
Oid
type_before_relabeling(Node *expression, Oid type)
{
    if (type != TEXTOID || expression == nullptr || !IsA(expression, RelabelType) ||
        castNode(RelabelType, expression)->relabelformat != COERCE_IMPLICIT_CAST)
        return type;

    Node *key = as_node(castNode(RelabelType, expression)->arg);
    const bool never_folded = any_node(key, comes_from_rows) || contain_mutable_functions(key);

    return never_folded && exprType(key) >= FirstNormalObjectId ? exprType(key) : type;
}

} // namespace

Node *
argument_expression(Node *call, int argument)
{
    if (call != nullptr && IsA(call, FuncExpr))
        return static_cast<Node *>(list_nth(castNode(FuncExpr, call)->args, argument));
    if (call != nullptr && IsA(call, OpExpr))
        return static_cast<Node *>(list_nth(castNode(OpExpr, call)->args, argument));
    return nullptr;
}

KeyEncoder *
key_encoder_for_argument(FunctionCallInfo fcinfo, int argument)
{
    FmgrInfo *call = fcinfo->flinfo;
    const Oid collation = PG_GET_COLLATION();
    Oid type = get_fn_expr_argtype(call, argument);

    if (!OidIsValid(type))
        ereport(ERROR, (errcode(ERRCODE_INDETERMINATE_DATATYPE),
                        errmsg("could not determine the type of the key")));
    type = type_before_relabeling(argument_expression(call->fn_expr, argument), type);

    MemoryContext caller = MemoryContextSwitchTo(call->fn_mcxt);
    KeyEncoder *encoder = key_encoder_create(1, &type, &collation);

    MemoryContextSwitchTo(caller);
    return encoder;
}

} // namespace qht

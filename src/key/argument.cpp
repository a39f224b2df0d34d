/*
 * The encoder for a key that is an argument of a SQL function.
 */
#include "key/key.h"

extern "C"
{
#include "access/transam.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
}

namespace qht
{
namespace
{

const Node *
argument_expression(const Node *call, int argument)
{
    if (call != nullptr && IsA(call, FuncExpr))
        return static_cast<Node *>(
            list_nth(reinterpret_cast<const FuncExpr *>(call)->args, argument));
    if (call != nullptr && IsA(call, OpExpr))
        return static_cast<Node *>(
            list_nth(reinterpret_cast<const OpExpr *>(call)->args, argument));
    return nullptr;
}

/*
 * The parser likes a function's text form best for every string type, and quietly relabels citext,
 * say, to fit it.  That changes which keys are equal, so we judge the type that the user had.
 *
 * The planner folds the label into a constant, and a parameter is a constant in some plans only.
 * So that every plan gives the same answer, an expression that names no column stays text.
 */
Oid
type_before_relabeling(const Node *expression, Oid type)
{
    if (type != TEXTOID || expression == nullptr || !IsA(expression, RelabelType))
        return type;

    const auto *relabel = reinterpret_cast<const RelabelType *>(expression);
    const Oid original = exprType(reinterpret_cast<const Node *>(relabel->arg));

    return relabel->relabelformat == COERCE_IMPLICIT_CAST && original >= FirstNormalObjectId &&
                   contain_var_clause(reinterpret_cast<Node *>(relabel->arg))
               ? original
               : type;
}

} // namespace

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

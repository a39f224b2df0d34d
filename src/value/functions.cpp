/*
 * The functions that change a filter by one key, and union.
 *
 * None is strict, because a NULL key must leave the filter as it was.  qht_add() and qht_remove()
 * may be handed a PL/pgSQL variable itself, so they raise every error before they change anything.
 */
#include "pg/compat.h"
#include "pg/datum.h"
#include "value/call.h"
#include "value/clock.h"
#include "value/query_filter.h"

extern "C"
{
#include "nodes/makefuncs.h"
#include "nodes/pathnodes.h"
#include "utils/expandeddatum.h"
}

namespace qht
{
namespace
{

enum Argument
{
    kFilter,
    kKey,
    kAt,
};

bool
key_argument(FunctionCallInfo fcinfo, Key *key)
{
    return key_encode_argument(fcinfo, kKey, &call_cache<ChangeCache>(fcinfo)->encoder, key);
}

/* PL/pgSQL keeps the result of f := qht_add(f, key) without a copy only if it is read-write. */
bool
changes_variable(Node *call)
{
    Node *first = argument_expression(call, kFilter);

    return first != nullptr && IsA(first, Param) &&
           castNode(Param, first)->paramkind == PARAM_EXTERN;
}

/*
 * Beside a set-returning function, one result goes to many readers, so it must be read-only.  We
 * relabel the parameter there, which changes nothing but the answer of changes_variable().
 */
Node *
hide_parameter(const SupportRequestSimplify *request)
{
    if (request->root == nullptr || request->root->parse == nullptr ||
        !request->root->parse->hasTargetSRFs ||
        !changes_variable(reinterpret_cast<Node *>(request->fcall)))
        return nullptr;

    auto *call = static_cast<FuncExpr *>(copyObjectImpl(request->fcall));

    linitial(call->args) =
        makeRelabelType(static_cast<Expr *>(linitial(call->args)), call->funcresulttype, -1,
                        InvalidOid, COERCE_IMPLICIT_CAST);
    return reinterpret_cast<Node *>(call);
}

/* NULL, which is what an aggregate of no rows gives, counts as an empty filter. */
Datum
union_of_arguments(FunctionCallInfo fcinfo)
{
    Filter other;

    if (PG_ARGISNULL(0) && PG_ARGISNULL(1))
        PG_RETURN_NULL();
    if (PG_ARGISNULL(0) || PG_ARGISNULL(1))
        return PG_GETARG_DATUM(PG_ARGISNULL(0) ? 1 : 0);

    /* A merge can fail halfway, so it never works on the argument itself. */
    LocalFilter *local =
        filter_begin_change(MakeExpandedObjectReadOnlyInternal(PG_GETARG_DATUM(0)));

    filter_from_datum(PG_GETARG_DATUM(1), &other);
    merge_filter(local, &other);
    return filter_end_change(local);
}

/*
 * An operator on two filters would capture the literal in f || 'key'.  So a || b comes to qht_add()
 * with a filter for its key.
 */
bool
adds_filter(FunctionCallInfo fcinfo)
{
    if (PG_NARGS() > kAt || call_cache<ChangeCache>(fcinfo)->encoder != nullptr)
        return false;

    const Oid key = get_fn_expr_argtype(fcinfo->flinfo, kKey);

    return OidIsValid(key) && getBaseType(key) == get_fn_expr_rettype(fcinfo->flinfo);
}

Datum
stream_argument(FunctionCallInfo fcinfo, bool *duplicate)
{
    Key key;

    *duplicate = false;
    if (!key_argument(fcinfo, &key))
        return PG_GETARG_DATUM(kFilter);

    LocalFilter *local = filter_begin_change(PG_GETARG_DATUM(kFilter));
    const int64 at = time_argument(fcinfo, kAt, &local->filter);

    *duplicate = (local_stream(local, hash_key(&local->filter, &key), at) & kDuplicate) != 0;
    local->filter.key_kind = key.kind;
    return filter_end_change(local, changes_variable(fcinfo->flinfo->fn_expr));
}

} // namespace

QHT_FUNCTION(qht_add)
{
    bool duplicate;

    if (adds_filter(fcinfo))
        return union_of_arguments(fcinfo);
    if (PG_ARGISNULL(kFilter))
        PG_RETURN_NULL();
    return stream_argument(fcinfo, &duplicate);
}

QHT_FUNCTION(qht_stream)
{
    bool duplicate;

    if (PG_ARGISNULL(kFilter))
        PG_RETURN_NULL();

    const Datum filter = stream_argument(fcinfo, &duplicate);

    return stream_result(fcinfo, filter, BoolGetDatum(duplicate));
}

QHT_FUNCTION(qht_remove)
{
    Key key;

    if (PG_ARGISNULL(kFilter))
        PG_RETURN_NULL();
    if (!key_argument(fcinfo, &key))
        return PG_GETARG_DATUM(kFilter);

    LocalFilter *local = filter_begin_change(PG_GETARG_DATUM(kFilter));
    const Hash hash = hash_key(&local->filter, &key);

    local_change(local, [hash](Filter *filter) { return qht_filter_remove(filter, hash); });
    return filter_end_change(local, changes_variable(fcinfo->flinfo->fn_expr));
}

QHT_FUNCTION(qht_union)
{
    return union_of_arguments(fcinfo);
}

QHT_FUNCTION(qht_in_place_support)
{
    auto *request = reinterpret_cast<Node *>(PG_GETARG_POINTER(0));

    if (IsA(request, SupportRequestSimplify))
        PG_RETURN_POINTER(hide_parameter(castNode(SupportRequestSimplify, request)));
    PG_RETURN_POINTER(support_changing_first_argument(request));
}

} // namespace qht

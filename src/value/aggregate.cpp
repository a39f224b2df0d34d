/*
 * qht_agg(), qht_union_agg(), and qht_count_duplicates() where its frame does not move.
 *
 * They have one kind of state, so a query that asks for both the filter and the count with one
 * template builds one filter.
 */
#include "value/aggregate.h"

#include "pg/datum.h"
#include "pg/errors.h"
#include "value/aggregate_state.h"

extern "C"
{
#include "libpq/pqformat.h"
#include "nodes/execnodes.h"
#include "utils/datum.h"
}

namespace qht
{
namespace
{

constexpr int kAtArgument = 2;
constexpr int kWithinArgument = 3;

bool
is_partial(FunctionCallInfo fcinfo)
{
    return IsA(fcinfo->context, AggState) &&
           DO_AGGSPLIT_SKIPFINAL(reinterpret_cast<AggState *>(fcinfo->context)->aggsplit);
}

/* A copy of a value as it is, without fetching it from TOAST. */
varlena *
copy_into(MemoryContext context, Datum value)
{
    MemoryContext caller = MemoryContextSwitchTo(context);
    const Datum copy = datumCopy(value, false, -1);

    MemoryContextSwitchTo(caller);
    return reinterpret_cast<varlena *>(DatumGetPointer(copy));
}

AggregateState *
start_from_template(FunctionCallInfo fcinfo, bool timed)
{
    MemoryContext context = aggregate_context(fcinfo);
    auto *state = allocate<AggregateState>(context);
    Filter start;

    state->flags = starting_filter(fcinfo, timed, &start) ? kHasTemplate : 0;
    if (!is_partial(fcinfo))
    {
        local_copy(&state->keys.local, &start, context);
        return state;
    }

    local_init(&state->keys.local, &start.shape, context);
    state->filter()->key_kind = start.key_kind;
    state->stores_once =
        start.shape.variant == Variant::Qhtd || start.shape.variant == Variant::Qqhtd;
    if (filter_is_empty(&start))
        return state;
    if (template_in_plan(fcinfo) != nullptr)
        state->flags |= kBaseInPlan;
    else
        state->base = copy_into(context, PG_GETARG_DATUM(PG_NARGS() - 1));
    return state;
}

AggregateState *
start_growing(MemoryContext context, int64 within)
{
    auto *state = allocate<AggregateState>(context);

    query_filter_start_growing(&state->keys, within, context);
    return state;
}

Datum
add_key(FunctionCallInfo fcinfo, bool timed)
{
    auto *state = state_argument<AggregateState>(fcinfo);
    Key key;

    if (state == nullptr)
        state = start_from_template(fcinfo, timed);
    if (transition_key(fcinfo, &key))
        state_add_key(fcinfo, state, &key,
                      timed ? time_argument(fcinfo, kAtArgument, state->filter()) : 0);
    PG_RETURN_POINTER(state);
}

/* Merges a filter into a state, which it makes if there is none. */
AggregateState *
add_filter(FunctionCallInfo fcinfo, AggregateState *state, const Filter *filter, bool grows)
{
    MemoryContext context = aggregate_context(fcinfo);

    if (state == nullptr && !grows)
    {
        state = allocate<AggregateState>(context);
        local_copy(&state->keys.local, filter, context);
        return state;
    }
    if (state == nullptr)
        state = start_growing(context, 0);
    state_add_filter(fcinfo, state, filter);
    return state;
}

/* The state's answer.  Whoever gave a template has chosen what is forgotten, and is not warned. */
QueryFilter
conclude(FunctionCallInfo fcinfo, AggregateState *state, const char *function, const char *hint)
{
    QueryFilter keys = state_keys(fcinfo, state);

    if (state->base != nullptr || (state->flags & kBaseInPlan) != 0)
    {
        const varlena *value = state->base != nullptr ? state->base : evaluate_template(fcinfo);
        const Filter added = keys.local.filter;
        Filter base;

        if (value == nullptr)
            elog(ERROR, "could not find the template of a partial %s", function);
        filter_from_datum(PointerGetDatum(value), &base);
        local_borrow(&keys.local, &base, CurrentMemoryContext);
        query_filter_merge(&keys, &added);
    }
    if ((state->flags & kHasTemplate) == 0 && keys.local.filter.shape.variant == Variant::Sized)
        warn_if_forgot(&keys, call_cache<bool>(fcinfo), function, hint);
    return keys;
}

} // namespace

QHT_FUNCTION(qht_agg_transfn)
{
    return add_key(fcinfo, false);
}

QHT_FUNCTION(qht_agg_timed_transfn)
{
    return add_key(fcinfo, true);
}

QHT_FUNCTION(qht_count_transfn)
{
    auto *state = state_argument<AggregateState>(fcinfo);
    Key key;

    if (state == nullptr)
        state = start_growing(aggregate_context(fcinfo), 0);
    if (transition_key(fcinfo, &key))
        state_add_key(fcinfo, state, &key, 0);
    PG_RETURN_POINTER(state);
}

QHT_FUNCTION(qht_count_timed_transfn)
{
    auto *state = state_argument<AggregateState>(fcinfo);
    const Oid clock = clock_type(fcinfo, kAtArgument);
    const int64 within =
        within_on_clock(required_argument(fcinfo, kWithinArgument, "within"), clock);
    Key key;

    if (state == nullptr)
        state = start_growing(aggregate_context(fcinfo), within);
    if (within != state->filter()->shape.promise.within)
        ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                        errmsg("within must be the same for all rows of a group"),
                        errhint("Use a constant, or add it to GROUP BY.")));

    /* A row with no time is near no other. */
    if (!PG_ARGISNULL(kAtArgument) && transition_key(fcinfo, &key))
    {
        const int64 at = time_on_clock(PG_GETARG_DATUM(kAtArgument), clock);

        watch_clock(&call_cache<TransitionCache>(fcinfo)->watch, &state->previous, at);
        state_add_key(fcinfo, state, &key, at);
    }
    PG_RETURN_POINTER(state);
}

QHT_FUNCTION(qht_union_agg_transfn)
{
    auto *state = state_argument<AggregateState>(fcinfo);

    if (!PG_ARGISNULL(1))
    {
        Filter filter;

        filter_from_datum(PG_GETARG_DATUM(1), &filter);
        state = add_filter(fcinfo, state, &filter, false);
        state->flags |= kIsUnion;
    }
    if (state == nullptr)
        PG_RETURN_NULL();
    PG_RETURN_POINTER(state);
}

QHT_FUNCTION(qht_agg_combinefn)
{
    auto *state = state_argument<AggregateState>(fcinfo);
    auto *other = state_argument<AggregateState>(fcinfo, 1);

    if (other != nullptr)
    {
        const QueryFilter keys = state_keys(fcinfo, other);

        state = add_filter(fcinfo, state, &keys.local.filter, keys.grows());
        state->keys.duplicates += keys.duplicates;
        state->keys.forgot |= keys.forgot;
        state->flags |= other->flags;
        if (state->base == nullptr && other->base != nullptr)
            state->base = copy_into(aggregate_context(fcinfo), PointerGetDatum(other->base));
    }
    if (state == nullptr)
        PG_RETURN_NULL();
    PG_RETURN_POINTER(state);
}

QHT_FUNCTION(qht_agg_serialfn)
{
    auto *state = state_argument<AggregateState>(fcinfo);
    const QueryFilter keys = state_keys(fcinfo, state);
    const int length = static_cast<int>(qht_filter_stored_bytes(&keys.local.filter));
    StringInfoData message;

    pq_begintypsend(&message);
    pq_sendint64(&message, keys.duplicates);
    pq_sendbyte(&message, state->flags);
    pq_sendbyte(&message, keys.forgot ? 1 : 0);
    pq_sendbyte(&message, keys.grows() ? 1 : 0);
    pq_sendint32(&message, length);
    enlargeStringInfo(&message, length);
    qht_filter_store(&keys.local.filter, reinterpret_cast<uint8_t *>(message.data + message.len));
    message.len += length;
    if (state->base != nullptr)
        pq_sendbytes(&message, reinterpret_cast<char *>(state->base),
                     static_cast<int>(VARSIZE_ANY(state->base)));
    PG_RETURN_BYTEA_P(pq_endtypsend(&message));
}

/* The result is only ever the second argument of the combine function, in the same query. */
QHT_FUNCTION(qht_agg_deserialfn)
{
    bytea *bytes = PG_GETARG_BYTEA_PP(0);
    auto *state = allocate<AggregateState>(CurrentMemoryContext);
    StringInfoData message = {VARDATA_ANY(bytes), static_cast<int>(VARSIZE_ANY_EXHDR(bytes)), 0, 0};
    Filter keys;

    state->keys.duplicates = pq_getmsgint64(&message);
    state->flags = pq_getmsgbyte(&message);
    state->keys.forgot = pq_getmsgbyte(&message) != 0;
    state->keys.max_capacity = pq_getmsgbyte(&message) != 0 ? kMaxGrowingCapacity : 0;

    const int length = static_cast<int>(pq_getmsgint(&message, 4));

    check_status(qht_filter_open(
        &keys, reinterpret_cast<const uint8_t *>(pq_getmsgbytes(&message, length)), length));
    local_borrow(&state->keys.local, &keys, CurrentMemoryContext);
    if (const int rest = message.len - message.cursor; rest != 0)
        state->base =
            static_cast<varlena *>(memcpy(palloc(rest), pq_getmsgbytes(&message, rest), rest));
    PG_RETURN_POINTER(state);
}

/* With no rows we return the template, lest an UPDATE wipe a stored filter with a NULL. */
QHT_FUNCTION(qht_agg_finalfn)
{
    auto *state = state_argument<AggregateState>(fcinfo);

    if (state == nullptr)
    {
        varlena *value = evaluate_template(fcinfo);

        fcinfo->isnull = value == nullptr;
        PG_RETURN_POINTER(value != nullptr ? pg_detoast_datum_copy(value) : nullptr);
    }
    Assert(!state->keys.grows());

    const QueryFilter keys =
        (state->flags & kIsUnion) != 0
            ? conclude(fcinfo, state, "qht_union_agg", kUnionSizingHint)
            : conclude(fcinfo, state, "qht_agg",
                       "Pass a template that has room for a group's distinct keys, "
                       "as in qht_agg(key, qht_new(10000000)).");

    /* With neither key nor template the answer is NULL, which merges with a filter of any shape. */
    if ((state->flags & (kHasTemplate | kIsUnion)) == 0 && keys.local.filter.key_kind == 0)
        PG_RETURN_NULL();
    return filter_to_datum(&keys.local.filter);
}

QHT_FUNCTION(qht_count_finalfn)
{
    auto *state = state_argument<AggregateState>(fcinfo);

    if (state == nullptr)
        PG_RETURN_INT64(0);
    PG_RETURN_INT64(conclude(fcinfo, state, "qht_count_duplicates",
                             "Divide the keys with GROUP BY, or pass a template that has room for "
                             "them, as in qht_count_duplicates(key, qht_new(25000000)).")
                        .duplicates);
}

/*
 * The transition and combine function of qht_merge_agg(), whose state is a plain qht so that Citus
 * can send it between servers.  The executor keeps an expanded state that is in its own context.
 */
QHT_FUNCTION(qht_merge_transfn)
{
    MemoryContext caller = MemoryContextSwitchTo(aggregate_context(fcinfo));
    QueryFilter keys = {};
    Filter other;
    LocalFilter *state = filter_begin_change(PG_GETARG_DATUM(0));

    MemoryContextSwitchTo(caller);
    filter_from_datum(PG_GETARG_DATUM(1), &other);
    keys.forgot = merge_filter(state, &other).evicted && other.shape.variant == Variant::Sized;
    keys.local = *state;
    if (bool *warned = filter_warned(state); keys.forgot && !*warned)
    {
        *warned = true;
        warn_if_forgot(&keys, call_cache<bool>(fcinfo), "qht_merge_agg", kUnionSizingHint);
    }
    return filter_end_change(state, true);
}

} // namespace qht

/*
 * qht_agg(), qht_union_agg(), and qht_count_duplicates() where its frame does not move.
 *
 * They have one kind of state, so a query that asks for both the filter and the count with one
 * template builds one filter.
 */
#include "value/aggregate.h"

#include "pg/datum.h"
#include "value/aggregate_state.h"
#include "value/clock.h"

extern "C"
{
#include "libpq/pqformat.h"
#include "nodes/execnodes.h"
}

namespace qht
{
namespace
{

constexpr int kAtArgument = 2;
constexpr int kWithinArgument = 3;

/* The flags of a serialized state. */
enum StateFlag : uint8
{
    kHasTemplate = 1,
    kIsUnion = 2,
    kForgot = 4,
    kGrows = 8,
};

bool
is_partial(FunctionCallInfo fcinfo)
{
    return IsA(fcinfo->context, AggState) &&
           DO_AGGSPLIT_SKIPFINAL(reinterpret_cast<AggState *>(fcinfo->context)->aggsplit);
}

void
keep_base(AggregateState *state, const Filter *base)
{
    state->base = allocate<LocalFilter>(state->keys.local.context);
    local_copy(state->base, base, state->keys.local.context);
}

AggregateState *
start_from_template(FunctionCallInfo fcinfo, bool timed)
{
    MemoryContext context = aggregate_context(fcinfo);
    auto *state = allocate<AggregateState>(context);
    Filter start;

    state->has_template = starting_filter(fcinfo, timed, &start);
    if (!is_partial(fcinfo))
    {
        local_copy(&state->keys.local, &start, context);
        return state;
    }

    local_init(&state->keys.local, &start.shape, context);
    state->filter()->key_kind = start.key_kind;
    state->stores_once =
        start.shape.variant == Variant::Qhtd || start.shape.variant == Variant::Qqhtd;
    if (!filter_is_empty(&start))
        keep_base(state, &start);
    return state;
}

AggregateState *
start_growing(MemoryContext context, int64 within)
{
    auto *state = allocate<AggregateState>(context);

    query_filter_start_growing(&state->keys, within, context);
    return state;
}

void
add_key(FunctionCallInfo fcinfo, AggregateState *state, Key *key, int64 at)
{
    const Hash hash = hash_key(state->filter(), key);

    state->filter()->key_kind = key->kind;
    state_add_key(fcinfo, state, hash, at);
}

Datum
add_key_or_null(FunctionCallInfo fcinfo, AggregateState *state, bool timed)
{
    Key key;

    if (transition_key(fcinfo, &key))
        add_key(fcinfo, state, &key,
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
    QueryFilter keys = state_keys(state);

    if (state->base != nullptr)
    {
        const Filter added = keys.local.filter;

        local_borrow(&keys.local, &state->base->filter, CurrentMemoryContext);
        query_filter_merge(&keys, &added);
    }
    if (!state->has_template && keys.local.filter.shape.variant == Variant::Sized)
        warn_if_forgot(&keys, call_cache<bool>(fcinfo), function, hint);
    return keys;
}

} // namespace

QHT_FUNCTION(qht_agg_transfn)
{
    auto *state = state_argument<AggregateState>(fcinfo);

    return add_key_or_null(fcinfo, state != nullptr ? state : start_from_template(fcinfo, false),
                           false);
}

QHT_FUNCTION(qht_agg_timed_transfn)
{
    auto *state = state_argument<AggregateState>(fcinfo);

    return add_key_or_null(fcinfo, state != nullptr ? state : start_from_template(fcinfo, true),
                           true);
}

QHT_FUNCTION(qht_count_transfn)
{
    auto *state = state_argument<AggregateState>(fcinfo);

    return add_key_or_null(
        fcinfo, state != nullptr ? state : start_growing(aggregate_context(fcinfo), 0), false);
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
        add_key(fcinfo, state, &key, time_on_clock(PG_GETARG_DATUM(kAtArgument), clock));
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
        state->is_union = true;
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
        const QueryFilter keys = state_keys(other);

        state = add_filter(fcinfo, state, &keys.local.filter, keys.grows());
        state->keys.duplicates += keys.duplicates;
        state->keys.forgot |= keys.forgot;
        state->has_template |= other->has_template;
        state->is_union |= other->is_union;
        if (state->base == nullptr && other->base != nullptr)
            keep_base(state, &other->base->filter);
    }
    if (state == nullptr)
        PG_RETURN_NULL();
    PG_RETURN_POINTER(state);
}

/* The bytes name nothing local to a server, so that a state can be finished on another. */
QHT_FUNCTION(qht_agg_serialfn)
{
    auto *state = state_argument<AggregateState>(fcinfo);
    const QueryFilter keys = state_keys(state);
    StringInfoData message;

    pq_begintypsend(&message);
    pq_sendint64(&message, keys.duplicates);
    pq_sendbyte(&message, (state->has_template ? kHasTemplate : 0) |
                              (state->is_union ? kIsUnion : 0) | (keys.forgot ? kForgot : 0) |
                              (keys.grows() ? kGrows : 0));
    send_filter(&message, &keys.local.filter);
    if (state->base != nullptr)
        send_filter(&message, &state->base->filter);
    PG_RETURN_BYTEA_P(pq_endtypsend(&message));
}

/* The result is only ever the second argument of the combine function. */
QHT_FUNCTION(qht_agg_deserialfn)
{
    const bytea *bytes = PG_GETARG_BYTEA_PP(0);
    auto *state = allocate<AggregateState>(CurrentMemoryContext);
    StringInfoData message;

    initStringInfo(&message);
    appendBinaryStringInfo(&message, VARDATA_ANY(bytes),
                           static_cast<int>(VARSIZE_ANY_EXHDR(bytes)));
    state->keys.duplicates = pq_getmsgint64(&message);

    const int flags = pq_getmsgbyte(&message);
    const Filter keys = receive_filter(&message);

    state->has_template = (flags & kHasTemplate) != 0;
    state->is_union = (flags & kIsUnion) != 0;
    state->keys.forgot = (flags & kForgot) != 0;
    state->keys.max_capacity = (flags & kGrows) != 0 ? kMaxGrowingCapacity : 0;
    local_borrow(&state->keys.local, &keys, CurrentMemoryContext);
    if (message.cursor < message.len)
    {
        const Filter base = receive_filter(&message);

        state->base = allocate<LocalFilter>(CurrentMemoryContext);
        local_borrow(state->base, &base, CurrentMemoryContext);
    }
    pq_getmsgend(&message);
    PG_RETURN_POINTER(state);
}

QHT_FUNCTION(qht_agg_finalfn)
{
    auto *state = state_argument<AggregateState>(fcinfo);
    Datum value;

    if (state == nullptr && template_without_rows(fcinfo, &value))
        return PointerGetDatum(PG_DETOAST_DATUM_COPY(value));
    if (state == nullptr)
        PG_RETURN_NULL();
    Assert(!state->keys.grows());

    const QueryFilter keys =
        state->is_union ? conclude(fcinfo, state, "qht_union_agg", kUnionSizingHint)
                        : conclude(fcinfo, state, "qht_agg",
                                   "Pass a template that has room for a group's distinct keys, "
                                   "as in qht_agg(key, qht_new(10000000)).");

    /* With neither key nor template the answer is NULL, which merges with a filter of any shape. */
    if (!state->has_template && !state->is_union && keys.local.filter.key_kind == 0)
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

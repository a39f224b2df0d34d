/*
 * qht_agg(), qht_union_agg(), and qht_count_duplicates() where its frame does not move.
 *
 * They have one kind of state, so a query that asks for both the filter and the count builds one.
 */
#include "value/aggregate.h"

#include "pg/datum.h"
#include "pg/errors.h"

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
constexpr size_t kPendingKeys = 512;

struct State
{
    LocalFilter keys;

    /*
     * In a parallel plan each worker starts from an empty filter and keeps the template here, to
     * be put in front of all their keys at the end.  Were it in each worker's filter, the merge
     * would take its old keys for the newest, and count them as duplicates.
     */
    LocalFilter *base;

    Hash *pending; /* keys put off until they make a batch; NULL while the filter is small */
    size_t npending;
    int64 duplicates;
    bool has_template; /* or a filter to merge: either gives the result its shape */
    bool stores_once;  /* a partial filter must not repeat a cell, or the merge would count it */
};

bool
is_partial(FunctionCallInfo fcinfo)
{
    return IsA(fcinfo->context, AggState) &&
           DO_AGGSPLIT_SKIPFINAL(reinterpret_cast<AggState *>(fcinfo->context)->aggsplit);
}

void
keep_base(State *state, const Filter *base)
{
    state->base = allocate<LocalFilter>(state->keys.context);
    local_copy(state->base, base, state->keys.context);
}

State *
start_state(FunctionCallInfo fcinfo, bool timed)
{
    MemoryContext context = aggregate_context(fcinfo);
    auto *state = allocate<State>(context);
    Filter start;

    state->has_template = starting_filter(fcinfo, timed, &start);
    if (!is_partial(fcinfo))
    {
        local_copy(&state->keys, &start, context);
        return state;
    }

    local_init(&state->keys, &start.shape, context);
    state->keys.filter.key_kind = start.key_kind;
    state->stores_once =
        start.shape.variant == Variant::Qhtd || start.shape.variant == Variant::Qqhtd;
    if (!filter_is_empty(&start))
        keep_base(state, &start);
    return state;
}

void
count(State *state, Outcome outcome)
{
    state->duplicates += (outcome & kDuplicate) != 0 ? 1 : 0;
}

/* This changes no answer, so a final function may do it and still count as read-only. */
void
flush(State *state)
{
    Outcome outcomes[kPendingKeys];

    local_stream_batch(&state->keys, state->pending, state->npending, 0, outcomes);
    for (size_t i = 0; i < state->npending; i++)
        count(state, outcomes[i]);
    state->npending = 0;
}

void
add_hash(State *state, Hash hash)
{
    const Filter *filter = &state->keys.filter;

    if (state->pending != nullptr)
    {
        state->pending[state->npending++] = hash;
        if (state->npending == kPendingKeys)
            flush(state);
    }
    else if (state->stores_once)
    {
        const Entry entry = {address_of(filter->shape, hash), 0};

        count(state, local_absorb(&state->keys, &entry));
    }
    else
    {
        count(state, local_stream(&state->keys, hash, 0));
        if (outgrows_cache(filter))
            state->pending = allocate<Hash>(state->keys.context, kPendingKeys);
    }
}

State *
state_for_row(FunctionCallInfo fcinfo, bool timed)
{
    auto *state = state_argument<State>(fcinfo);

    return state != nullptr ? state : start_state(fcinfo, timed);
}

/* The state's answer.  A filter that this has to build goes into *scratch. */
const Filter *
conclude(State *state, LocalFilter *scratch, int64 *duplicates)
{
    flush(state);
    *duplicates = state->duplicates;
    if (state->base == nullptr)
        return &state->keys.filter;
    local_borrow(scratch, &state->base->filter, CurrentMemoryContext);
    *duplicates += local_merge(scratch, &state->keys.filter);
    return &scratch->filter;
}

/* Merges a filter into a state, which it makes if there is none. */
State *
merge_into(FunctionCallInfo fcinfo, State *state, const Filter *filter)
{
    if (state != nullptr)
    {
        state->duplicates += local_merge(&state->keys, filter);
        return state;
    }

    MemoryContext context = aggregate_context(fcinfo);

    state = allocate<State>(context);
    local_copy(&state->keys, filter, context);
    return state;
}

void
send_filter(StringInfo message, const Filter *filter)
{
    const int length = static_cast<int>(qht_filter_stored_bytes(filter));

    pq_sendint32(message, length);
    enlargeStringInfo(message, length);
    qht_filter_store(filter, reinterpret_cast<uint8_t *>(message->data + message->len));
    message->len += length;
}

void
receive_filter(StringInfo message, LocalFilter *local)
{
    const int length = static_cast<int>(pq_getmsgint(message, 4));
    const char *bytes = pq_getmsgbytes(message, length);
    Filter filter;

    check_status(qht_filter_open(&filter, reinterpret_cast<const uint8_t *>(bytes), length));
    local_borrow(local, &filter, CurrentMemoryContext);
}

} // namespace

QHT_FUNCTION(qht_agg_transfn)
{
    State *state = state_for_row(fcinfo, false);
    Key key;

    if (transition_key(fcinfo, &key))
    {
        add_hash(state, hash_key(&state->keys.filter, &key));
        state->keys.filter.key_kind = key.kind;
    }
    PG_RETURN_POINTER(state);
}

QHT_FUNCTION(qht_agg_timed_transfn)
{
    State *state = state_for_row(fcinfo, true);
    Key key;

    if (transition_key(fcinfo, &key))
        stream_key(&state->keys, &key, time_argument(fcinfo, kAtArgument, &state->keys.filter));
    PG_RETURN_POINTER(state);
}

QHT_FUNCTION(qht_union_agg_transfn)
{
    auto *state = state_argument<State>(fcinfo);

    if (!PG_ARGISNULL(1))
    {
        Filter filter;

        filter_from_datum(PG_GETARG_DATUM(1), &filter);
        state = merge_into(fcinfo, state, &filter);
        state->has_template = true;
    }
    if (state == nullptr)
        PG_RETURN_NULL();
    PG_RETURN_POINTER(state);
}

QHT_FUNCTION(qht_agg_combinefn)
{
    auto *state = state_argument<State>(fcinfo);
    auto *other = state_argument<State>(fcinfo, 1);

    if (other != nullptr)
    {
        if (state != nullptr)
            flush(state);
        flush(other);
        state = merge_into(fcinfo, state, &other->keys.filter);
        state->duplicates += other->duplicates;
        state->has_template |= other->has_template;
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
    auto *state = state_argument<State>(fcinfo);
    StringInfoData message;

    flush(state);
    pq_begintypsend(&message);
    pq_sendint64(&message, state->duplicates);
    pq_sendbyte(&message, state->has_template ? 1 : 0);
    send_filter(&message, &state->keys.filter);
    if (state->base != nullptr)
        send_filter(&message, &state->base->filter);
    PG_RETURN_BYTEA_P(pq_endtypsend(&message));
}

QHT_FUNCTION(qht_agg_deserialfn)
{
    const bytea *bytes = PG_GETARG_BYTEA_PP(0);
    auto *state = allocate<State>(CurrentMemoryContext);
    StringInfoData message;

    initStringInfo(&message);
    appendBinaryStringInfo(&message, VARDATA_ANY(bytes),
                           static_cast<int>(VARSIZE_ANY_EXHDR(bytes)));
    state->duplicates = pq_getmsgint64(&message);
    state->has_template = pq_getmsgbyte(&message) != 0;
    receive_filter(&message, &state->keys);
    if (message.cursor < message.len)
    {
        state->base = allocate<LocalFilter>(CurrentMemoryContext);
        receive_filter(&message, state->base);
    }
    pq_getmsgend(&message);
    PG_RETURN_POINTER(state);
}

/* With neither key nor template the answer is NULL, which merges with a filter of any shape. */
QHT_FUNCTION(qht_agg_finalfn)
{
    auto *state = state_argument<State>(fcinfo);
    LocalFilter scratch;
    int64 duplicates;
    Datum value;

    if (state == nullptr && template_without_rows(fcinfo, &value))
        return PointerGetDatum(PG_DETOAST_DATUM_COPY(value));
    if (state == nullptr || (!state->has_template && state->keys.filter.key_kind == 0))
        PG_RETURN_NULL();
    return filter_to_datum(conclude(state, &scratch, &duplicates));
}

QHT_FUNCTION(qht_count_finalfn)
{
    auto *state = state_argument<State>(fcinfo);
    LocalFilter scratch;
    int64 duplicates = 0;

    if (state != nullptr)
        conclude(state, &scratch, &duplicates);
    PG_RETURN_INT64(duplicates);
}

} // namespace qht

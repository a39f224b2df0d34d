/*
 * The way from an aggregate's input to its filter: in batches, and if need be through a file.
 */
#include "value/aggregate_state.h"

#include "pg/datum.h"

namespace qht
{
namespace
{

void
stream_keys(QueryFilter *filter, bool stores_once, const PendingKeys *keys)
{
    Outcome outcomes[kPendingKeys];

    Assert(keys->count <= kPendingKeys);
    if (!stores_once)
    {
        query_filter_stream(filter, keys->hashes, filter->is_timed() ? keys->times : nullptr,
                            keys->count, outcomes);
        return;
    }
    for (size_t i = 0; i < keys->count; i++)
    {
        const Entry entry = {address_of(filter->local.filter.shape, keys->hashes[i]), 0};

        filter->duplicates += (local_absorb(&filter->local, &entry) & kDuplicate) != 0 ? 1 : 0;
    }
}

void
spill(FunctionCallInfo fcinfo, AggregateState *state, void *record, size_t length)
{
    spill_record(fcinfo, &call_cache<TransitionCache>(fcinfo)->spill_file, &state->spill, record,
                 length);
}

} // namespace

void
state_add_key(FunctionCallInfo fcinfo, AggregateState *state, Key *key, int64_t at)
{
    PendingKeys &pending = state->pending;
    const Hash hash = query_filter_hash(&state->keys, key);

    pending.times[pending.count] = at;
    pending.hashes[pending.count++] = hash;

    /* Memory answers while the executor fetches the next rows. */
    qht_filter_prefetch_row(state->filter(), hash);
    if (pending.count < kPendingKeys)
        return;
    if (must_spill(fcinfo, &state->spill))
        spill(fcinfo, state, &pending,
              state->keys.is_timed() ? sizeof(pending) : offsetof(PendingKeys, times));
    else
        stream_keys(&state->keys, state->stores_once, &pending);
    pending.count = 0;
}

void
state_add_filter(FunctionCallInfo fcinfo, AggregateState *state, const Filter *filter)
{
    Assert(state->pending.count == 0);
    state->merges = true;
    if (must_spill(fcinfo, &state->spill))
    {
        Pointer flat = DatumGetPointer(filter_to_datum(filter));

        spill(fcinfo, state, flat, VARSIZE(flat));
    }
    else
        query_filter_merge(&state->keys, filter);
}

QueryFilter
state_keys(FunctionCallInfo fcinfo, AggregateState *state)
{
    if (!must_spill(fcinfo, &state->spill))
    {
        stream_keys(&state->keys, state->stores_once, &state->pending);
        state->pending.count = 0;
        return state->keys;
    }

    QueryFilter copy = state->keys;
    SpillReader reader(&state->spill);
    Filter other;

    local_borrow(&copy.local, state->filter(), CurrentMemoryContext);
    while (const void *record = reader.next())
    {
        if (state->merges)
        {
            filter_from_datum(PointerGetDatum(record), &other);
            query_filter_merge(&copy, &other);
        }
        else
            stream_keys(&copy, state->stores_once, static_cast<const PendingKeys *>(record));
    }
    stream_keys(&copy, state->stores_once, &state->pending);
    return copy;
}

} // namespace qht

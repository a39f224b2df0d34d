/*
 * The way from an aggregate's input to its filter: at once, in batches, or through a file.
 */
#include "value/aggregate_state.h"

#include "pg/errors.h"
#include "value/aggregate.h"

extern "C"
{
#include "libpq/pqformat.h"
}

namespace qht
{
namespace
{

constexpr size_t kBatchKeys = 128;

/* A filter no larger than a batch is not worth spilling for. */
constexpr size_t kMinSpilledBytes = kBatchKeys * sizeof(Hash);

/* A spilled record starts with its number of keys, or with this if it is a filter. */
constexpr uint32 kFilterRecord = 0;

void
stream_keys(QueryFilter *filter, bool stores_once, const PendingKeys &keys)
{
    Outcome outcomes[kBatchKeys];

    Assert(keys.count <= kBatchKeys);
    if (!stores_once)
    {
        query_filter_stream(filter, keys.hashes, keys.times, keys.count, outcomes);
        return;
    }
    for (size_t i = 0; i < keys.count; i++)
    {
        const Entry entry = {address_of(filter->local.filter.shape, keys.hashes[i]), 0};

        filter->duplicates += (local_absorb(&filter->local, &entry) & kDuplicate) != 0 ? 1 : 0;
    }
}

/* Spills the keys if there are any, and otherwise the filter. */
void
spill(FunctionCallInfo fcinfo, AggregateState *state, const Filter *filter)
{
    const PendingKeys &keys = state->pending;
    StringInfoData record;

    initStringInfo(&record);
    pq_sendint32(&record, keys.count);
    if (keys.count == kFilterRecord)
        send_filter(&record, filter);
    else
    {
        pq_sendbytes(&record, reinterpret_cast<char *>(keys.hashes),
                     static_cast<int>(keys.count * sizeof(Hash)));
        if (keys.times != nullptr)
            pq_sendbytes(&record, reinterpret_cast<char *>(keys.times),
                         static_cast<int>(keys.count * sizeof(int64_t)));
    }
    spill_record(fcinfo, &call_cache<TransitionCache>(fcinfo)->spill_file, &state->spill, &record);
    pfree(record.data);
}

void
replay(StringInfo record, QueryFilter *filter, bool stores_once)
{
    Hash hashes[kBatchKeys];
    int64_t times[kBatchKeys] = {};
    const size_t count = pq_getmsgint(record, 4);

    if (count == kFilterRecord)
    {
        const Filter other = receive_filter(record);

        query_filter_merge(filter, &other);
        return;
    }
    if (count > kBatchKeys)
        elog(ERROR, "invalid record in a qht aggregate's temporary file");
    pq_copymsgbytes(record, reinterpret_cast<char *>(hashes),
                    static_cast<int>(count * sizeof(Hash)));
    if (record->cursor < record->len)
        pq_copymsgbytes(record, reinterpret_cast<char *>(times),
                        static_cast<int>(count * sizeof(int64_t)));
    stream_keys(filter, stores_once, {hashes, times, count});
}

/* A small group has no use for a batch's memory.  Inlined, this would slow the large groups. */
pg_noinline void
add_early_key(AggregateState *state, Hash hash, int64_t at)
{
    stream_keys(&state->keys, state->stores_once, {&hash, &at, 1});
    if (++state->first_keys < kBatchKeys)
        return;
    state->pending.hashes = allocate<Hash>(state->keys.local.context, kBatchKeys);
    if (state->filter()->shape.promise.within != 0)
        state->pending.times = allocate<int64_t>(state->keys.local.context, kBatchKeys);
}

} // namespace

void
state_add_key(FunctionCallInfo fcinfo, AggregateState *state, Hash hash, int64_t at)
{
    PendingKeys &pending = state->pending;

    hash = state->keys.own_hash(hash);
    if (pending.hashes == nullptr)
    {
        add_early_key(state, hash, at);
        return;
    }
    if (pending.times != nullptr)
        pending.times[pending.count] = at;
    pending.hashes[pending.count++] = hash;

    /* Memory answers while the executor fetches the next rows. */
    qht_filter_prefetch_row(state->filter(), hash);
    if (pending.count < kBatchKeys)
        return;
    if (must_spill(fcinfo, &state->spill))
        spill(fcinfo, state, nullptr);
    else
        stream_keys(&state->keys, state->stores_once, pending);
    pending.count = 0;
}

void
state_add_filter(FunctionCallInfo fcinfo, AggregateState *state, const Filter *filter)
{
    Assert(state->pending.count == 0);
    if ((state->spill.count != 0 ||
         qht_filter_stored_bytes(state->filter()) + qht_filter_stored_bytes(filter) >
             kMinSpilledBytes) &&
        must_spill(fcinfo, &state->spill))
        spill(fcinfo, state, filter);
    else
        query_filter_merge(&state->keys, filter);
}

QueryFilter
state_keys(AggregateState *state)
{
    if (state->spill.count == 0)
    {
        stream_keys(&state->keys, state->stores_once, state->pending);
        state->pending.count = 0;
        return state->keys;
    }

    QueryFilter copy = state->keys;
    SpillReader reader(&state->spill);

    local_borrow(&copy.local, state->filter(), CurrentMemoryContext);
    while (StringInfo record = reader.next())
        replay(record, &copy, state->stores_once);
    stream_keys(&copy, state->stores_once, state->pending);
    return copy;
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

Filter
receive_filter(StringInfo message)
{
    const int length = static_cast<int>(pq_getmsgint(message, 4));
    const char *bytes = pq_getmsgbytes(message, length);
    Filter filter;

    check_status(qht_filter_open(&filter, reinterpret_cast<const uint8_t *>(bytes), length));
    return filter;
}

} // namespace qht

/*
 * qht_count_duplicates() in a frame whose start moves.
 *
 * The answer must be what a fresh filter would make of the frame alone, but a filter cannot take a
 * key back.  So one filter runs on through the partition, and beside it we note where in the frame
 * each key was last seen.  A row counts as a duplicate
 *
 *   - if its key is earlier in the frame, and the running filter still had it; or
 *   - if its key is not earlier in the frame, but is in the template.
 *
 * That is the fresh filter's answer as long as nothing has been evicted.  It stays so for good if
 * the template is empty and evicts whatever was seen least recently, as qht_new()'s default does:
 * whether a key lasts from one sighting to the next then depends only on the keys in between.
 * Failing both, the final function runs the frame through a fresh filter.
 *
 * With no template nothing is to be forgotten, so the notes alone give the answer.
 */
#include "pg/hash_table.h"
#include "value/aggregate.h"

namespace qht
{
namespace
{

constexpr uint64 kFirstRingSize = 16;

/* A row of the frame whose key is not NULL. */
struct Sighting
{
    Hash hash;
    bool in_template;
    bool makes_duplicate; /* the key's next sighting counts only because of this one */
};

/* Keys are told apart just as the filter does it, by their cells. */
struct CellName
{
    uint64 row;
    uint64 fingerprint;
};

struct LastSighting
{
    CellName cell;
    uint64 position;
};

struct MovingCount
{
    LocalFilter start;
    LocalFilter running;
    bool has_template;
    bool start_is_empty;

    Sighting *ring; /* by position, modulo its size, a power of two */
    uint64 ring_size;
    uint64 head; /* the frame is the positions from head up to tail */
    uint64 tail;
    HTAB *last_sightings;

    int64 duplicates;
    bool trimmed;  /* the running filter has seen rows that are no longer in the frame */
    bool diverged; /* ... which may have changed its answers */
    bool evicts_by_recency;
};

Sighting *
sighting_at(const MovingCount *state, uint64 position)
{
    return &state->ring[position & (state->ring_size - 1)];
}

CellName
cell_of(const MovingCount *state, Hash hash)
{
    if (!state->has_template)
        return {hash.high, hash.low};

    const Address address = address_of(state->start.filter.shape, hash);

    return {address.row, address.fingerprint};
}

void
resize_ring(MovingCount *state, uint64 size)
{
    auto *ring = static_cast<Sighting *>(
        MemoryContextAllocHuge(state->start.context, size * sizeof(Sighting)));

    for (uint64 position = state->head; position < state->tail; position++)
        ring[position & (size - 1)] = *sighting_at(state, position);
    if (state->ring != nullptr)
        pfree(state->ring);
    state->ring = ring;
    state->ring_size = size;
}

void
reset_running_filter(MovingCount *state)
{
    const Variant variant = state->start.filter.shape.variant;

    local_release(&state->running);
    local_borrow(&state->running, &state->start.filter, state->start.context);
    state->duplicates = 0;
    state->trimmed = false;

    /* These two reshuffle a row for a duplicate too, and report no eviction. */
    state->diverged =
        !state->evicts_by_recency && (variant == Variant::Qhtd || variant == Variant::Qqhtd);
}

MovingCount *
start_state(FunctionCallInfo fcinfo)
{
    MemoryContext context = aggregate_context(fcinfo);
    auto *state = allocate<MovingCount>(context);
    Filter start;

    state->has_template = starting_filter(fcinfo, false, &start);
    local_copy(&state->start, &start, context);
    state->start_is_empty = filter_is_empty(&start);
    state->evicts_by_recency =
        state->start_is_empty && (start.shape.promise.refresh || start.shape.buckets == 1 ||
                                  start.shape.variant == Variant::Qqhtd);
    reset_running_filter(state);
    resize_ring(state, kFirstRingSize);
    state->last_sightings =
        create_hash_table<CellName, LastSighting>("qht frame", kFirstRingSize, context);
    return state;
}

/* Runs the key at a position through the filter and counts it.  Earlier ones must have been. */
void
enter(MovingCount *state, uint64 position)
{
    Sighting *sighting = sighting_at(state, position);
    const CellName cell = cell_of(state, sighting->hash);
    const Outcome outcome =
        state->has_template ? local_stream(&state->running, sighting->hash, 0) : 0;
    bool known;
    auto *last =
        static_cast<LastSighting *>(hash_search(state->last_sightings, &cell, HASH_ENTER, &known));

    /* When the frame is run again, the table already has positions at or past this one. */
    const bool repeated = known && last->position < position;
    const bool hit = state->has_template ? (outcome & kDuplicate) != 0 : repeated;

    if (repeated && hit && !sighting->in_template)
        sighting_at(state, last->position)->makes_duplicate = true;
    sighting->makes_duplicate = false;
    last->position = position;

    if (repeated || !state->trimmed ? hit : sighting->in_template)
        state->duplicates++;
    if ((outcome & kEvicted) != 0 && !state->evicts_by_recency)
        state->diverged = true;
}

void
leave(MovingCount *state)
{
    const Sighting *sighting = sighting_at(state, state->head);
    const CellName cell = cell_of(state, sighting->hash);
    const uint32 code = get_hash_value(state->last_sightings, &cell);
    const auto *last = static_cast<LastSighting *>(
        hash_search_with_hash_value(state->last_sightings, &cell, code, HASH_FIND, nullptr));

    if (last != nullptr && last->position == state->head)
        hash_search_with_hash_value(state->last_sightings, &cell, code, HASH_REMOVE, nullptr);
    if (sighting->in_template || sighting->makes_duplicate)
        state->duplicates--;
    state->head++;
    state->trimmed = true;
}

} // namespace

QHT_FUNCTION(qht_count_mtransfn)
{
    auto *state = state_argument<MovingCount>(fcinfo);
    Key key;

    if (state == nullptr)
        state = start_state(fcinfo);
    if (transition_key(fcinfo, &key))
    {
        Filter *start = &state->start.filter;
        const Hash hash = hash_key(start, &key);

        start->key_kind = key.kind;
        if (state->tail - state->head == state->ring_size)
            resize_ring(state, 2 * state->ring_size);
        *sighting_at(state, state->tail) = {
            hash, !state->start_is_empty && qht_filter_contains(start, hash, 0), false};
        enter(state, state->tail++);
    }
    PG_RETURN_POINTER(state);
}

QHT_FUNCTION(qht_count_minvfn)
{
    auto *state = state_argument<MovingCount>(fcinfo);
    Key key;

    /* A volatile key would be evaluated afresh here, but the executor then never calls us. */
    if (transition_key(fcinfo, &key))
    {
        if (state == nullptr || state->head == state->tail)
            PG_RETURN_NULL(); /* asks for a restart */
        leave(state);
    }
    PG_RETURN_POINTER(state);
}

QHT_FUNCTION(qht_count_mfinalfn)
{
    auto *state = state_argument<MovingCount>(fcinfo);

    if (state == nullptr)
        PG_RETURN_INT64(0);
    if (state->trimmed && state->diverged)
    {
        reset_running_filter(state);
        for (uint64 position = state->head; position < state->tail; position++)
        {
            enter(state, position);
            CHECK_FOR_INTERRUPTS();
        }
    }
    PG_RETURN_INT64(state->duplicates);
}

} // namespace qht

/*
 * The state of qht_agg(), qht_union_agg() and qht_count_duplicates().
 */
#pragma once

#include "value/aggregate.h"
#include "value/query_filter.h"

namespace qht
{

constexpr size_t kPendingKeys = 30;

/* Keys that wait until they make a batch, to be streamed or spilled together. */
struct PendingKeys
{
    size_t count;
    Hash hashes[kPendingKeys];
    int64_t times[kPendingKeys]; /* last, since they are spilled only if keys expire */
};

/* What a combined state inherits from its parts. */
enum StateFlag : uint8
{
    kHasTemplate = 1,
    kBaseInPlan = 2,
    kIsUnion = 4,
};

struct AggregateState
{
    QueryFilter keys;

    /*
     * In a parallel plan each worker starts from an empty filter, and the template is put in front
     * of all their keys at the end.  Were it in each worker's filter, the merge would take its old
     * keys for the newest, and count them as duplicates.
     *
     * Every group's state is sent and perhaps sorted, so it must not carry the template's bytes.
     * With kBaseInPlan the final function evaluates the argument for itself.  Otherwise it is here
     * as it was passed, which for a large stored filter is a TOAST pointer.
     */
    varlena *base;

    Spill spill;
    NotedTime previous;
    uint8 flags;
    bool merges;      /* its input is filters, not keys */
    bool stores_once; /* a partial filter must not repeat a cell, or the merge would count it */
    PendingKeys pending;

    Filter *filter() { return &keys.local.filter; }
};

/* The aggregates' SSPACE.  A group that spills takes no more than this and its first filter. */
static_assert(sizeof(AggregateState) <= 1024);

void state_add_key(FunctionCallInfo fcinfo, AggregateState *state, Key *key, int64_t at);
void state_add_filter(FunctionCallInfo fcinfo, AggregateState *state, const Filter *filter);

/*
 * Returns the filter with all the group's keys in it, but not those of the base.  This changes no
 * answer, so a final function may call it.  The result may be in CurrentMemoryContext.
 */
QueryFilter state_keys(FunctionCallInfo fcinfo, AggregateState *state);

} // namespace qht

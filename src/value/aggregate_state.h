/*
 * The state of qht_agg(), qht_union_agg() and qht_count_duplicates().
 */
#pragma once

#include "value/query_filter.h"
#include "value/spill.h"

namespace qht
{

/* Keys that wait until they make a batch, whose filter rows can be fetched ahead. */
struct PendingKeys
{
    Hash *hashes;   /* NULL until the group has had a batch's worth of keys */
    int64_t *times; /* NULL unless keys expire */
    size_t count;
};

struct AggregateState
{
    QueryFilter keys;

    /*
     * In a parallel plan each worker starts from an empty filter and keeps the template here, to
     * be put in front of all their keys at the end.  Were it in each worker's filter, the merge
     * would take its old keys for the newest, and count them as duplicates.
     */
    LocalFilter *base;

    PendingKeys pending;
    Spill spill;
    size_t first_keys; /* streamed one by one */
    bool has_template;
    bool is_union;
    bool stores_once; /* a partial filter must not repeat a cell, or the merge would count it */

    Filter *filter() { return &keys.local.filter; }
};

void state_add_key(FunctionCallInfo fcinfo, AggregateState *state, Hash hash, int64_t at);
void state_add_filter(FunctionCallInfo fcinfo, AggregateState *state, const Filter *filter);

/*
 * Returns the filter with all the group's keys in it, but not those of the base.  This changes no
 * answer, so a final function may call it.  The result may be in CurrentMemoryContext.
 */
QueryFilter state_keys(AggregateState *state);

void send_filter(StringInfo message, const Filter *filter);

/* A view of the message's bytes. */
Filter receive_filter(StringInfo message);

} // namespace qht

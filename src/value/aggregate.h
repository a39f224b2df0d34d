/*
 * What the aggregates share: their context, and the filter that they start from.
 */
#pragma once

#include "value/call.h"
#include "value/clock.h"
#include "value/spill.h"

namespace qht
{

/* The arguments of a transition function.  A template, if there is one, comes last. */
constexpr int kStateArgument = 0;
constexpr int kKeyArgument = 1;

constexpr char kUnionSizingHint[] =
    "Make each filter with room for the keys of all, as in qht_agg(key, qht_new(10000000)).";

/* What a transition or combine function keeps in fn_extra. */
struct TransitionCache
{
    KeyEncoder *encoder;
    SpillFile *spill_file;
    ClockWatch watch;
};

MemoryContext aggregate_context(FunctionCallInfo fcinfo);

/* NULL before the first row. */
template <typename State>
State *
state_argument(FunctionCallInfo fcinfo, int argument = kStateArgument)
{
    return PG_ARGISNULL(argument) ? nullptr
                                  : reinterpret_cast<State *>(PG_GETARG_POINTER(argument));
}

/* False for a NULL key. */
inline bool
transition_key(FunctionCallInfo fcinfo, Key *key)
{
    return key_encode_argument(fcinfo, kKeyArgument, &call_cache<TransitionCache>(fcinfo)->encoder,
                               key);
}

/*
 * A view of a transition function's template, or else of an empty default filter.  Returns whether
 * there was a template.
 */
bool starting_filter(FunctionCallInfo fcinfo, bool timed, Filter *filter);

/* The call's template, if the plan is enough to evaluate it; otherwise NULL. */
Expr *template_in_plan(FunctionCallInfo fcinfo);

/* Its value, for a final function.  NULL if there is none. */
varlena *evaluate_template(FunctionCallInfo fcinfo);

} // namespace qht

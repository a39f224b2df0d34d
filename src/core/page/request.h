/*
 * request.h
 *    What a writer can ask for, and the state that each request gives a key.
 *
 * Nothing here knows about cells or transactions.
 */
#pragma once

#include "core/page/layout.h"

namespace qht
{

enum class Intent
{
    Check,    /* Is it a duplicate?  If not, remember it, with one copy. */
    Add,      /* One more row holds the key. */
    Remember, /* At least one row holds it: as Add, but never raises the copies above one. */
    Remove,   /* One row fewer holds it; the key goes with its last copy. */
    Forget,   /* The key goes, whatever its copies. */
};

/* What ties a write to a row of the user's table. */
enum class Basis
{
    NoRow,
    NewRow,    /* the writing transaction is storing it */
    StoredRow, /* it may claim a key that the filter has, which keeps its time */
    Claimant,  /* a stored row that may do only that */
};

struct Request
{
    Intent intent;
    uint32_t row; /* within the home page */
    uint64_t fingerprint;
    uint32_t xid; /* kFrozenXid for a write that counts at once and for good */
    int64_t now;  /* in ticks: the clock; with event time, the same as "at" */
    int64_t at;   /* in ticks: the time of the row */

    /* For such a write, and for Remove, the transaction that stored the row. */
    uint32_t row_writer = kFrozenXid;

    uint32_t source = kRowless; /* kGone writes a key only where it counts already */
    uint32_t member = 0;        /* of that source, if it has one */
    Basis basis = Basis::NoRow;
    uint32_t oldest_running = 0; /* no transaction before this one can still write a row */
};

namespace planning
{

inline uint32_t
copies_with_another(const PageLayout &layout, Intent intent, KeyState state)
{
    return std::min(state.copies + (intent == Intent::Add ? 1 : 0), layout.max_copies());
}

inline KeyState
without_one_copy(KeyState state)
{
    return state.copies > 1 ? KeyState{state.time, state.copies - 1} : KeyState{};
}

/* On a clock, and without times, the copies are the rows that came while the key was live. */
inline KeyState
next_state_by_clock(const PageLayout &layout, const Request &request, KeyState state)
{
    const bool live = layout.is_live(state, request.now);
    const int64_t at = layout.window != 0 ? std::min(request.at, request.now) : 0;

    switch (request.intent)
    {
        case Intent::Check:
            if (live && !layout.refresh)
                return state;
            return {layout.window != 0 ? request.now : 0, live ? state.copies : 1};
        case Intent::Add:
        case Intent::Remember:
            if (!layout.is_live({at, 1}, request.now))
                return state;
            if (!live)
                return {at, 1};
            return {std::max(state.time, at), copies_with_another(layout, request.intent, state)};
        case Intent::Remove:
            return live ? without_one_copy(state) : KeyState{};
        case Intent::Forget:
            break;
    }
    return {};
}

/* With event time, a place has the latest of its times, and the copies are the rows of that time.
 */
inline KeyState
next_state_by_event(const PageLayout &layout, const Request &request, KeyState state)
{
    /* The lowest time has no stamp, and is later than nothing. */
    const bool is_later = request.at > (state.is_present() ? state.time : INT64_MIN);

    switch (request.intent)
    {
        case Intent::Check:
            if (!layout.is_near(state, request.at))
                return is_later ? KeyState{request.at, 1} : state;
            return is_later && layout.refresh ? KeyState{request.at, state.copies} : state;
        case Intent::Add:
        case Intent::Remember:
            if (is_later)
                return {request.at, 1};
            if (!state.is_present() || request.at < state.time)
                return state;
            return {state.time, copies_with_another(layout, request.intent, state)};
        case Intent::Remove:
            /* With refresh, the key's time may be that of a duplicate which was never stored. */
            return layout.refresh || request.at == state.time ? without_one_copy(state) : state;
        case Intent::Forget:
            break;
    }
    return {};
}

} // namespace planning

inline KeyState
next_state(const PageLayout &layout, const Request &request, KeyState state)
{
    return layout.event_time ? planning::next_state_by_event(layout, request, state)
                             : planning::next_state_by_clock(layout, request, state);
}

} // namespace qht

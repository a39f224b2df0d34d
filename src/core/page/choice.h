/*
 * choice.h
 *    Which of a key's places a write concerns.
 *
 * No write changes the source of a state, so an abort has none to restore: a
 * key that goes to another source takes another cell.  The caller knows about
 * sources, and passes an object with
 *
 *    Standing known(uint32_t source)
 */
#pragma once

#include "core/page/history.h"
#include "core/page/request.h"

namespace qht
{

struct Standing
{
    enum Kind : uint8_t
    {
        Unknown, /* the caller finds out once it has released the pages */
        Current,
        Stale, /* it does not count, but a rollback or a commit may change that */
        Dead,
    };

    Kind kind;
    uint32_t member;         /* zero for none */
    uint32_t decided_by = 0; /* a running transaction that is making or retiring the source */
};

struct Choice
{
    enum Kind
    {
        Write, /* to "place" */
        Nothing,
        Wait,     /* for the writer of "place" */
        Ask,      /* how the source of "place" stands */
        Renumber, /* the cell of "spare" becomes that of "place" */
    };

    Kind kind;
    Place place;

    /* A place whose only cell may be taken over, rather than a key be evicted. */
    bool has_spare = false;
    Place spare = {};

    /* The state that a stored row has found in another place, and whose time it keeps. */
    KeyState claimed = {};
};

namespace choosing
{

/* One place of the key. */
struct Sighting
{
    Version newest;
    Fate fate;
    KeyState state;
    bool is_stack;
    bool is_live; /* near the time of the request; while its writer runs, in either state */
};

/*
 * A row from before the key's last expiry is not among its copies.  Only the
 * transaction can tell, since a time column holds whatever the user put there.
 */
inline bool
predates(const Request &request, const Sighting &seen)
{
    const Version &newest = seen.newest;

    return newest.reach != 0 && !seen.is_stack && seen.fate != Fate::Aborted &&
           (seen.fate != Fate::Running || !newest.before.is_present()) &&
           std::min(request.row_writer, newest.xid) > kFrozenXid &&
           static_cast<int32_t>(newest.xid - request.row_writer) >
               static_cast<int32_t>(reach_of(newest.reach));
}

/* With event time, only a new row looks at the times around its own. */
inline bool
concerns(const PageLayout &layout, const Request &request, Place place)
{
    if (!layout.keeps_each_time || request.intent == Intent::Forget)
        return true;
    return request.intent == Intent::Check ||
                   (request.intent != Intent::Remove && request.basis == Basis::NewRow)
               ? layout.is_near({place.time, 1}, request.at)
               : place.time == request.at;
}

/* These three return true if the choice is final. */
inline bool
consider_for_removal(const Request &request, const Sighting &seen, Standing standing,
                     Choice *choice)
{
    const Place place = seen.newest.place;

    if (standing.kind != Standing::Current ||
        (request.intent == Intent::Remove && standing.member != 0 &&
         standing.member != request.member))
        return false;

    /* The row is counted in its own source, if it is counted there at all. */
    *choice = {Choice::Write, place};
    return place.source == request.source;
}

inline bool
consider_for_claim(const Request &request, const Sighting &seen, Standing standing, Choice *choice)
{
    const bool is_ours = standing.member != 0 && standing.member == request.member;

    /* A stack cannot be claimed, but once its writer has ended, a write reduces it to one cell. */
    if (is_ours && seen.is_stack && (seen.fate == Fate::Committed || seen.fate == Fate::Aborted))
    {
        *choice = {Choice::Write, seen.newest.place};
        return true;
    }

    /* A second count of the same rows would outlast them, if need be after a rollback. */
    if (is_ours &&
        (standing.kind == Standing::Current || (standing.kind == Standing::Stale && seen.is_stack)))
    {
        choice->kind = seen.is_stack ? Choice::Nothing : Choice::Renumber;
        choice->spare = seen.newest.place;
        return true;
    }

    /* An old row elsewhere must not revive the key of a fresh one that is gone. */
    if ((is_ours || standing.member == 0) && seen.newest.place.source != kGone &&
        seen.fate != Fate::Running && !seen.is_stack &&
        (!choice->claimed.is_present() || choice->claimed.time < seen.state.time))
        *choice = {Choice::Write, choice->place, true, seen.newest.place, seen.state};
    return false;
}

inline bool
consider_for_arrival(const Request &request, const Sighting &seen, Standing standing,
                     Choice *choice)
{
    const Place place = seen.newest.place;
    const bool is_answer = request.intent == Intent::Check || request.basis == Basis::NoRow;

    /* A restore writes rows and keys side by side, and neither may wait for the other. */
    if (request.source == kUnclaimed)
        choice->kind = standing.kind == Standing::Current ? Choice::Nothing : choice->kind;
    else if (seen.fate == Fate::Running ? place.source != kUnclaimed
                                        : is_answer && standing.kind == Standing::Current)
    {
        *choice = {seen.fate == Fate::Running ? Choice::Wait : Choice::Write, place};
        return true;
    }
    else if (seen.fate != Fate::Running && !seen.is_stack &&
             (standing.kind == Standing::Dead || standing.member == 0))
        *choice = {choice->kind, choice->place, true, place};
    return false;
}

} // namespace choosing

template <class Transactions, class Sources>
Choice
choose_place(const PageLayout &layout, const Request &request, const Cells &cells,
             const Transactions &transactions, const Sources &sources)
{
    const Place own = {request.source, layout.keeps_each_time ? request.at : 0};
    const bool removes = request.intent == Intent::Remove || request.intent == Intent::Forget;
    const bool claims = !removes && request.basis >= Basis::StoredRow;
    Choice choice = {removes || request.source == kGone ? Choice::Nothing : Choice::Write, own};

    if (!layout.has_sources)
        return {Choice::Write, {}};
    for (uint32_t index = 0; index < cells.size(); index++)
    {
        const Place place = cells.place(index);

        if (!choosing::concerns(layout, request, place))
            continue;

        const History history(cells, place);

        if (!history.starts_at(index))
            continue;

        const Version newest = history.decisive(transactions);
        choosing::Sighting seen = {newest, transactions.fate(newest), history.state(transactions),
                                   history.size() > 1, false};

        /* A running writer that has emptied this place may be about to fill another. */
        seen.is_live =
            (request.intent == Intent::Check ? layout.is_near(seen.state, request.now)
                                             : layout.is_live(seen.state, request.now)) ||
            (seen.fate == Fate::Running && (request.intent == Intent::Check || seen.is_stack ||
                                            layout.is_live(seen.newest.after, request.now)));

        /* An empty cell is taken over only once no rollback can bring it back. */
        if (!seen.is_live && !removes && !choice.has_spare && !seen.is_stack &&
            (seen.fate == Fate::Committed || seen.fate == Fate::Aborted) &&
            !layout.is_live(seen.state, request.now))
            choice = {choice.kind, own, true, place};
        if (!seen.is_live || (claims && place == own) ||
            (request.intent == Intent::Remove && choosing::predates(request, seen)))
            continue;

        const Standing standing = place.source == request.source && place.source != kGone
                                      ? Standing{Standing::Current, request.member}
                                      : sources.known(place.source);

        if (standing.kind == Standing::Unknown)
            return {Choice::Ask, place};
        if (removes  ? choosing::consider_for_removal(request, seen, standing, &choice)
            : claims ? choosing::consider_for_claim(request, seen, standing, &choice)
                     : choosing::consider_for_arrival(request, seen, standing, &choice))
            break;
    }

    /* Two stacks cannot be merged. */
    if (choice.kind == Choice::Renumber && History(cells, own).size() != 0)
        choice.kind = Choice::Nothing;
    return choice;
}

} // namespace qht

/*
 * edit.h
 *    Writing to a page: first a plan, then an edit that cannot fail.
 *
 * Asking about a transaction can raise an error, and changing a shared page
 * must not, hence the two steps.  Beyond what history.h asks for, the
 * caller's object has
 *
 *    bool is_settled(const Version &)
 *        Do all snapshots see this committed version?
 *    bool surely_committed(const Version &)
 *        It is given only the xid, and may return false when finding out would
 *        take a lock.
 */
#pragma once

#include "core/page/choice.h"

namespace qht
{

struct Edit
{
    enum Kind
    {
        None,
        Wait,  /* for the transaction "writer"; then plan again */
        Ask,   /* how "source" stands; then plan again */
        Drain, /* the lane into its home page; then plan again */
        Erase, /* a cell that no longer matters; then plan again */
        Set,
        MoveToBack,
        Push,
    };

    Kind kind;
    bool in_lane;
    uint32_t position;
    Version version;

    /*
     * The cells whose writers are now known to have committed.  For Drain, a
     * bit for each position of the lane; for Push, one for the row's newest.
     */
    uint64_t hints;

    /* What the request found and did.  These are set if is_last(). */
    bool held;
    bool changed;
    bool evicted;
    int64_t time;
    uint32_t writer;
    uint32_t source;

    bool is_last() const { return kind == None || kind >= Set; }
    bool writes_home() const { return kind >= Drain && !in_lane; }
    bool writes_front() const { return kind == Drain || (kind > Drain && in_lane); }
};

namespace planning
{

/*
 * May we overwrite the newest cell, which our own transaction wrote?  Always if
 * it shares our fate.  Also if our abort would merely fall back to an earlier
 * sighting, which keeps a loop of savepoints on one key from flooding the row.
 */
inline bool
can_overwrite_own(const PageLayout &layout, const History &history, const Version &newest,
                  uint32_t xid)
{
    if (newest.xid == xid)
        return true;
    if (history.size() == 1 || layout.stamps == 1)
        return false;

    const KeyState fallback = history.version(1).after;

    return fallback.is_present() && fallback.time < newest.after.time &&
           fallback.copies <= newest.after.copies;
}

/*
 * Should a key whose state stays the same go to the back of its row?  To be
 * remembered for longer is harmless, so such a move need not be undone.
 */
inline bool
should_renew(const PagePair &pages, const Request &request, const History &history)
{
    const PageLayout &layout = pages.layout;
    const bool is_check = request.intent == Intent::Check;

    if (is_check ? !layout.refresh : request.intent == Intent::Remove)
        return false;

    /*
     * A refresh that keeps the key's time adds nothing to its life, and a
     * rebuild meets every key, so these log a move only when eviction nears.
     */
    if (request.xid == kFrozenXid || (is_check && layout.window != 0))
        return !history.is_in_lane() &&
               history.position(0) - pages.in_lane(request.row) < layout.row.buckets / 2;
    if (history.is_in_lane())
        return history.position(0) + 1 < layout.lane.buckets;
    return history.position(0) + 1 < layout.row.buckets || pages.in_lane(request.row) != 0;
}

template <class Transactions>
bool
deserves_hint(const PageCell &cell, const Transactions &transactions)
{
    return cell.fingerprint != 0 && cell.payload.get(kCommittedBit, 1) == 0 &&
           transactions.surely_committed(
               {static_cast<uint32_t>(cell.payload.words[0]), false, false, {}, {}, 0});
}

/* Any transaction that is running may yet update or rewrite the row, and so become its xmin. */
inline uint32_t
reach_for(uint32_t xid, uint32_t oldest_running)
{
    const auto distance = static_cast<int32_t>(xid - oldest_running);

    for (uint32_t code = 1; code < 1 << kReachBits; code++)
    {
        if (distance <= static_cast<int32_t>(reach_of(code)))
            return code;
    }
    return 0;
}

/* Only the first cell of a place goes to the lane, so that a stack is all in one page. */
template <class Transactions>
void
plan_push(const PagePair &pages, const Request &request, const History &history,
          const Transactions &transactions, Edit *edit)
{
    const PageQueue row = pages.home.queue(request.row);
    const PageCell oldest = row.get(std::min(pages.in_lane(request.row), row.buckets() - 1));

    edit->kind = Edit::Push;
    edit->in_lane = pages.front.exists() && history.size() == 0;
    edit->evicted = oldest.fingerprint != 0 &&
                    pages.layout.is_near(pages.home.unpack(oldest.payload).after, request.now);
    if (!edit->in_lane)
        edit->hints = deserves_hint(row.get(row.buckets() - 1), transactions) ? 1 : 0;
}

/* The write goes into a cell that is needed no more, or whose key it claims. */
inline void
plan_takeover(const PagePair &pages, const Request &request, const History &spare, Edit *edit)
{
    const bool stays = request.basis == Basis::Claimant ||
                       (request.basis == Basis::StoredRow && !should_renew(pages, request, spare));

    edit->kind = stays ? Edit::Set : Edit::MoveToBack;
    edit->in_lane = spare.is_in_lane();
    edit->position = spare.position(0);
}

/* Both states counted for the member already, so it does not matter who is writing the key. */
inline Edit
plan_renumbering(const PagePair &pages, const Request &request, const History &old, Place place)
{
    Edit edit = {};

    edit.version = old.version(0);
    edit.version.place = place;
    for (KeyState *state : {&edit.version.before, &edit.version.after})
        state->copies = std::min(state->copies, 1U);
    edit.held = true;
    edit.time = edit.version.after.time;
    plan_takeover(pages, request, old, &edit);
    return edit;
}

/* Plans as if the lane had room, and stood in the way of nothing. */
template <class Transactions>
Edit
plan_cell(const PagePair &pages, Request request, const Cells &cells, const Choice &choice,
          const Transactions &transactions)
{
    const PageLayout &layout = pages.layout;
    const History history(cells, choice.place);
    const Version newest = history.size() > 0 ? history.version(0) : Version{};
    const Fate fate = history.size() > 0 ? transactions.fate(newest) : Fate::Aborted;
    Edit edit = {};

    edit.writer = newest.xid;
    edit.source = choice.place.source;
    if (fate == Fate::Running)
    {
        edit.kind = Edit::Wait;
        return edit;
    }
    if (history.size() > 1 && fate != Fate::Own)
    {
        edit.kind = Edit::Erase;
        edit.position = history.position(fate == Fate::Aborted ? 0 : history.size() - 1);
        return edit;
    }
    if (choice.claimed.is_present())
        request.at = choice.claimed.time;

    const KeyState state = fate == Fate::Aborted ? newest.before : newest.after;
    const KeyState wanted = request.basis == Basis::Claimant && !choice.claimed.is_present()
                                ? state
                                : next_state(layout, request, state);

    edit.held = layout.is_near(state, request.now);
    edit.changed = !(wanted == state);
    edit.time = state.time;
    if (fate == Fate::Aborted && newest.before_is_settled)
        edit.writer = kFrozenXid;
    edit.in_lane = history.is_in_lane();
    edit.position = history.size() > 0 ? history.position(0) : 0;
    if (!edit.changed)
    {
        edit.version = newest;
        if (edit.held && request.basis != Basis::Claimant && should_renew(pages, request, history))
            edit.kind = Edit::MoveToBack;
        return edit;
    }

    /* A write under no transaction cannot outlast one of our own that it rests on. */
    const uint32_t xid = request.xid == kFrozenXid && fate == Fate::Own ? newest.xid : request.xid;
    KeyState before = fate == Fate::Committed ? newest.after : newest.before;

    edit.version = {xid, false, true, {}, wanted, request.row, choice.place};
    if (xid == kFrozenXid)
    {
        edit.version.xid = request.row_writer;
        edit.version.known_committed = request.row_writer != kFrozenXid;
    }
    if (layout.has_clock() && !layout.is_live(state, request.now) &&
        (request.basis == Basis::NewRow || xid == kFrozenXid))
        edit.version.reach = reach_for(edit.version.xid, request.oldest_running);
    if (xid == kFrozenXid || !layout.is_live(before, request.now))
        before = {};
    if (history.size() == 0 && choice.has_spare)
        plan_takeover(pages, request, History(cells, choice.spare), &edit);
    else if (history.size() == 0 || !layout.fit_in_one_cell(before, wanted) ||
             (fate == Fate::Own && !can_overwrite_own(layout, history, newest, xid)))
        plan_push(pages, request, history, transactions, &edit);
    else
    {
        edit.kind =
            wanted.is_present() && request.intent != Intent::Remove ? Edit::MoveToBack : Edit::Set;
        edit.version.before = before;
        edit.version.before_is_settled =
            fate == Fate::Committed ? transactions.is_settled(newest) : newest.before_is_settled;
    }
    return edit;
}

/* A row can be reordered only while all its cells are in it. */
inline bool
needs_drain(const PagePair &pages, const Request &request, const Edit &edit)
{
    if (edit.in_lane)
        return edit.kind == Edit::Push && pages.lane_size() >= pages.layout.lane.buckets;
    return edit.writes_home() && edit.kind != Edit::Set && pages.in_lane(request.row) != 0;
}

} // namespace planning

template <class Transactions>
Edit
plan_drain(const PagePair &pages, const Transactions &transactions)
{
    const PageQueue lane = pages.lane();
    Edit edit = {};

    edit.kind = Edit::Drain;
    for (uint32_t position = 0; position < lane.buckets(); position++)
    {
        if (planning::deserves_hint(lane.get(position), transactions))
            edit.hints |= uint64_t{1} << position;
    }
    return edit;
}

template <class Transactions, class Sources>
Edit
plan_edit(const PagePair &pages, const Request &request, const Transactions &transactions,
          const Sources &sources)
{
    const Cells cells(pages, request.row, request.fingerprint);
    const Choice choice = choose_place(pages.layout, request, cells, transactions, sources);
    Edit edit = {};

    if (choice.kind == Choice::Wait)
    {
        edit.kind = Edit::Wait;
        edit.writer = History(cells, choice.place).decisive(transactions).xid;
    }
    else if (choice.kind == Choice::Ask)
    {
        edit.kind = Edit::Ask;
        edit.source = choice.place.source;
    }
    else if (choice.kind == Choice::Renumber)
        edit =
            planning::plan_renumbering(pages, request, History(cells, choice.spare), choice.place);
    else if (choice.kind == Choice::Write)
        edit = planning::plan_cell(pages, request, cells, choice, transactions);
    if (planning::needs_drain(pages, request, edit))
        edit = plan_drain(pages, transactions);
    return edit;
}

/*
 * A feed's usual write needs no plan: that of a committed row whose key has no
 * cell.  Returns false for any other.  The lane must be empty.
 */
inline bool
push_if_new(const PagePair &pages, const Request &request)
{
    const PageLayout &layout = pages.layout;
    const uint32_t xid = request.row_writer;
    const KeyState state = next_state(layout, request, {});
    const Place place = {request.source, layout.keeps_each_time ? request.at : 0};

    if (request.xid != kFrozenXid || request.basis != Basis::StoredRow || !state.is_present() ||
        !pages.home.can_stamp(request.now) ||
        Cells(pages, request.row, request.fingerprint).size() != 0)
        return false;
    pages.home.queue(request.row)
        .push({request.fingerprint,
               pages.home.pack({xid,
                                xid != kFrozenXid,
                                true,
                                {},
                                state,
                                0,
                                place,
                                planning::reach_for(xid, request.oldest_running)})});
    return true;
}

/* Adds the last edit of a request to the page's counts.  Did any change? */
inline bool
count_edit(const PagePair &pages, const Request &request, const Edit &edit)
{
    const PageBody &page = pages.page_with_counts();
    const auto count = [&](PageField field) { page.set(field, page.get(field) + 1); };

    assert(edit.is_last());
    if (edit.evicted)
        count(kEarlyEvictionsAt);
    if (request.intent == Intent::Check)
        count(edit.held ? kStoppedAt : kLetThroughAt);
    return edit.evicted || request.intent == Intent::Check;
}

namespace editing
{

template <class Note>
void
drain(const PagePair &pages, uint64_t hints, Note note)
{
    const PageLayout &layout = pages.layout;
    const PageQueue lane = pages.lane();

    for (uint32_t position = 0; position < lane.buckets(); position++)
    {
        PageCell cell = lane.get(position);
        const uint32_t row = pages.front.row_of(cell.payload);

        cell.payload.put(kCommittedBit, hints >> position & 1);
        if (cell.fingerprint != 0 && row < layout.rows_per_page)
            pages.home.queue(row).push(
                {cell.fingerprint, pages.home.adopt(pages.front, cell.payload)});
    }
    for (uint32_t row = 0; row < layout.rows_per_page; row++)
    {
        const uint32_t end = layout.row.buckets;

        pages.home.queue(row).for_each_span(end - std::min(pages.in_lane(row), end), end, note);
        note(pages.home.queue_start(row), 1);
    }
    memset(pages.lane_start(), 0, layout.lane_bytes());
    note(pages.lane_start(), layout.lane_bytes());
}

template <class Note>
void
push(const PagePair &pages, const Request &request, const Edit &edit, const PageCell &cell,
     Note note)
{
    PageQueue queue = edit.in_lane ? pages.lane() : pages.home.queue(request.row);
    const uint32_t end = queue.buckets();

    if (edit.hints != 0)
    {
        PageCell last = queue.get(end - 1);

        last.payload.put(kCommittedBit, 1);
        queue.set(end - 1, last);
    }
    queue.push(cell);
    queue.for_each_span(end - (edit.hints != 0 ? 2 : 1), end, note);
    if (edit.in_lane)
    {
        pages.lane_start()[request.row]++;
        note(pages.lane_start(), pages.layout.rows_per_page + 1);
    }
    else
        note(pages.home.queue_start(request.row), 1);
}

} // namespace editing

/* Carries out a plan that writes, and calls note(start, length) for the bytes that it changed. */
template <class Note>
void
apply_edit(const PagePair &pages, const Request &request, const Edit &edit, Note note)
{
    const PageBody &page = edit.in_lane ? pages.front : pages.home;

    assert(edit.writes_home() || edit.writes_front());
    if (!page.can_stamp(request.now))
    {
        if (page.move_epoch(request.now))
            note(page.at(kMagicAt), kPageBodyBytes);
        note(page.at(kEpochAt), sizeof(uint64_t));
    }

    const PageCell cell = {request.fingerprint, page.pack(edit.version)};
    PageQueue queue = edit.in_lane ? pages.lane() : page.queue(request.row);

    switch (edit.kind)
    {
        case Edit::None:
        case Edit::Wait:
        case Edit::Ask:
            break;
        case Edit::Drain:
            editing::drain(pages, edit.hints, note);
            break;
        case Edit::Erase:
            queue.erase(edit.position);
            queue.for_each_span(0, edit.position + 1, note);
            break;
        case Edit::Set:
            queue.set(edit.position, cell);
            queue.for_each_span(edit.position, edit.position + 1, note);
            break;
        case Edit::MoveToBack:
            queue.move_to_back(edit.position, cell);
            queue.for_each_span(edit.position, queue.buckets(), note);
            break;
        case Edit::Push:
            editing::push(pages, request, edit, cell, note);
            break;
    }
}

} // namespace qht

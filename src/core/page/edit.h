/*
 * edit.h
 *    Writing to a page: first a plan, then an edit that cannot fail.
 *
 * Asking about a transaction can raise an error, and changing a shared page
 * must not, hence the two steps.  Beyond what history.h asks for, the
 * caller's object has
 *
 *    bool is_settled(const Version &)      of a committed version: do all
 *                                          snapshots see it?
 *    bool surely_committed(const Version &)   may say no, if yes is dear to find
 */
#pragma once

#include "core/page/history.h"

namespace qht
{

enum class Intent
{
    Check,    /* is it a duplicate?  If not, remember it */
    Remember, /* it was seen at the given time, duplicate or not */
    Forget,
};

struct Request
{
    Intent intent;
    bool refresh;
    uint32_t row; /* within the page */
    uint64_t fingerprint;
    uint32_t xid;
    int64_t now; /* in ticks; the page can stamp it */
    int64_t at;  /* in ticks; for Remember */
};

struct Edit
{
    enum Kind
    {
        None,
        Wait,  /* for the transaction "blocker"; then plan again */
        Erase, /* a cell that no longer matters; then plan again */
        Set,
        MoveToBack,
        Push,
    };

    Kind kind;
    uint32_t position;
    Version version;
    uint32_t blocker;
    bool duplicate;
    bool hint_newest; /* with Push: the writer of the row's newest cell has committed */
};

namespace planning
{

/* Where a key stands for a writer.  Unless a chore comes first, its newest cell decides. */
struct Standing
{
    Edit chore;
    Fate fate;
    Version newest;
    uint16_t stamp;
};

template <class Transactions>
Standing
find_standing(const History &history, const Transactions &transactions)
{
    Standing standing = {};

    if (history.size() == 0)
        return standing;

    standing.newest = history.version(0);
    standing.fate = transactions.fate(standing.newest);
    standing.stamp =
        standing.fate == Fate::Aborted ? standing.newest.before : standing.newest.after;
    if (standing.fate == Fate::Running)
    {
        standing.chore.kind = Edit::Wait;
        standing.chore.blocker = standing.newest.xid;
    }
    else if (history.size() > 1 && standing.fate != Fate::Own)
    {
        standing.chore.kind = Edit::Erase;
        standing.chore.position =
            history.position(standing.fate == Fate::Aborted ? 0 : history.size() - 1);
    }
    return standing;
}

/* The stamp that the request wants the key to have. */
inline uint16_t
wanted_stamp(const PageBody &page, const Request &request, uint16_t stamp)
{
    const bool live = page.is_live(stamp, request.now);

    if (request.intent == Intent::Forget)
        return 0;
    if (request.intent == Intent::Check)
        return live && !request.refresh ? stamp : page.stamp_of(request.now);
    if (page.layout().window != 0 && request.at <= request.now - page.layout().window)
        return stamp;
    return std::max<uint16_t>(live ? stamp : 0, page.stamp_of(std::min(request.at, request.now)));
}

/*
 * May we overwrite the newest cell, which our own transaction wrote?  Always if
 * it shares our fate.  Also if our abort would merely fall back to an earlier
 * sighting, which keeps a loop of savepoints on one key from flooding the row.
 */
inline bool
can_overwrite_own(const History &history, const Version &newest, uint32_t xid)
{
    return newest.xid == xid || (history.size() > 1 && history.version(1).after != 0 &&
                                 history.version(1).after < newest.after);
}

} // namespace planning

template <class Transactions>
Edit
plan_edit(const PageBody &page, const Request &request, const Transactions &transactions)
{
    const History history(page, request.row, request.fingerprint);
    const auto [chore, fate, newest, stamp] = planning::find_standing(history, transactions);

    if (chore.kind != Edit::None)
        return chore;

    const PageRow row = page.row(request.row);
    const uint16_t wanted = planning::wanted_stamp(page, request, stamp);
    const bool live = page.is_live(stamp, request.now);
    Edit edit = {};

    edit.duplicate = live && request.intent == Intent::Check;
    edit.position = history.size() > 0 ? history.position(0) : 0;
    if (wanted == stamp)
    {
        /* To be remembered for longer is harmless, so this need not be undone. */
        const bool seen_again = request.refresh || request.intent == Intent::Remember;

        edit.version = newest;
        if (live && seen_again && edit.position + 1 < row.buckets())
            edit.kind = Edit::MoveToBack;
        return edit;
    }

    edit.version = {request.xid, false, true, 0, wanted};
    if (history.size() == 0 ||
        (fate == Fate::Own && !planning::can_overwrite_own(history, newest, request.xid)))
    {
        const Cell last = row.get(row.buckets() - 1);
        const Version writer = page.layout().unpack(last.payload);

        edit.kind = Edit::Push;
        edit.hint_newest = last.fingerprint != 0 && !writer.known_committed &&
                           writer.xid != request.xid && transactions.surely_committed(writer);
        return edit;
    }

    edit.kind = wanted != 0 ? Edit::MoveToBack : Edit::Set;
    edit.version.before = fate == Fate::Committed ? newest.after : newest.before;
    edit.version.before_is_settled =
        fate == Fate::Committed ? transactions.is_settled(newest) : newest.before_is_settled;
    return edit;
}

/* Carries out a plan, and calls note(start, length) for the bytes that it changed. */
template <class Note>
void
apply_edit(PageBody &page, const Request &request, const Edit &edit, Note note)
{
    const PageLayout &layout = page.layout();
    const Cell cell = {request.fingerprint, layout.pack(edit.version)};
    const uint32_t end = layout.row.buckets;
    const auto count = [&](PageField counter)
    {
        page.set(counter, page.get(counter) + 1);
        note(page.at(counter), sizeof(uint64_t));
    };
    PageRow row = page.row(request.row);

    switch (edit.kind)
    {
        case Edit::None:
        case Edit::Wait:
            break;
        case Edit::Erase:
            row.erase(edit.position);
            row.for_each_span(0, edit.position + 1, note);
            return;
        case Edit::Set:
            row.set(edit.position, cell);
            row.for_each_span(edit.position, edit.position + 1, note);
            break;
        case Edit::MoveToBack:
            row.move_to_back(edit.position, cell);
            row.for_each_span(edit.position, end, note);
            break;
        case Edit::Push:
            if (edit.hint_newest)
            {
                const Cell last = row.get(end - 1);
                Version writer = layout.unpack(last.payload);

                writer.known_committed = true;
                row.set(end - 1, {last.fingerprint, layout.pack(writer)});
            }
            if (page.is_live(layout.unpack(row.push(cell).payload).after, request.now))
                count(kEarlyEvictionsAt);
            row.for_each_span(end - (edit.hint_newest ? 2 : 1), end, note);
            note(page.row_bytes(request.row), 1);
            break;
    }
    if (request.intent == Intent::Check)
        count(edit.duplicate ? kStoppedAt : kLetThroughAt);
}

} // namespace qht

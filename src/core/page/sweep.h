/*
 * sweep.h
 *    Taking keys out of a page for good, under no transaction.
 *
 * Both functions only ever lower what a cell says, so whatever becomes of the
 * transactions that are running, no key is left that should not be.
 */
#pragma once

#include "core/page/history.h"

namespace qht
{

/* Forgets the states whose time, in ticks, is at or before "until".  Did the page change? */
inline bool
forget_until(const PageBody &page, int64_t until)
{
    return page.change_versions(
        [until](Version version)
        {
            for (KeyState *state : {&version.before, &version.after})
                *state = state->time > until ? *state : KeyState{};
            return version;
        });
}

namespace sweeping
{

/* Takes the marked cells out of a row, and keeps the order of the others. */
inline void
close_gaps(PageQueue cells, const bool *is_gap)
{
    uint32_t end = cells.buckets();

    for (uint32_t position = end; position-- > 0;)
    {
        if (!is_gap[position] && --end != position)
            cells.set(end, cells.get(position));
    }
    while (end > 0)
        cells.set(--end, {});
}

} // namespace sweeping

/*
 * Lowers the copies of each live key of a row to rows_holding(fingerprint),
 * unless its last writer is our own transaction, or counts as running.  The
 * lane must be empty.  Returns whether the page changed.
 */
template <class Transactions, class RowsHolding>
bool
sweep_row(const PagePair &pages, uint32_t row, int64_t now, const Transactions &transactions,
          RowsHolding rows_holding)
{
    PageQueue cells = pages.home.queue(row);
    bool is_gap[kMaxQueueBuckets] = {};
    bool changed = false;

    assert(pages.in_lane(row) == 0);
    for (uint32_t position = 0; position < cells.buckets(); position++)
    {
        const uint64_t fingerprint = cells.get(position).fingerprint;

        if (fingerprint == 0)
            continue;

        const History history(pages, row, fingerprint);
        uint32_t age = 0;

        while (age + 1 < history.size() && transactions.fate(history.version(age)) == Fate::Aborted)
            age++;

        Version version = history.version(age);
        const Fate fate = transactions.fate(version);
        KeyState &state = fate == Fate::Aborted ? version.before : version.after;

        if (history.position(age) != position || fate == Fate::Running || fate == Fate::Own ||
            !pages.layout.is_live(state, now))
            continue;
        if (const uint32_t copies = rows_holding(fingerprint); copies < state.copies)
        {
            state.copies = copies;
            cells.set(position, {fingerprint, pages.home.pack(version)});
            changed = true;

            /* In a stack, the cell has to stay and hide the older ones. */
            is_gap[position] = copies == 0 && history.size() == 1;
        }
    }
    if (changed)
        sweeping::close_gaps(cells, is_gap);
    return changed;
}

} // namespace qht

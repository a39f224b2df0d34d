/*
 * Keeping a filter's roster current.
 */
#include "attach/upkeep/notes.h"

#include "table/sweep.h"

extern "C"
{
#include "access/xact.h"
#include "common/int.h"
}

namespace qht
{

namespace
{

/* The roster runs ahead of the keys by this share of the window, so that it is seldom written. */
constexpr int64 kNotesPerWindow = 64;

/* Reading this many blocks of a departing member takes no time to speak of. */
constexpr BlockNumber kFewBlocks = 32;

TimestampTz
time_after(TimestampTz time, int64 length)
{
    TimestampTz sum;

    return pg_add_s64_overflow(time, length, &sum) ? DT_NOEND : sum;
}

/* Do other members have keys a whole window later, and not in the future? */
bool
is_superseded(const Roster &roster, TimestampTz latest)
{
    const int64 within = roster.table->shape.promise.within;
    const TimestampTz present = time_after(GetCurrentTimestamp(), within);

    return std::any_of(roster.begin(), roster.end(),
                       [&](const RosterEntry &entry)
                       {
                           return OidIsValid(entry.table) && entry.latest <= present &&
                                  entry.latest >= time_after(latest, within);
                       });
}

} // namespace

bool
has_expired(const FilterTable &table, TimestampTz latest)
{
    const int64 within = table.shape.promise.within;

    return latest == DT_NOBEGIN ||
           (within != 0 && time_after(latest, within) <= GetCurrentTimestamp());
}

void
set_tolerates_loss(Watch *watch, const FilterTable &table, bool tolerates)
{
    if (watch->tolerates_loss == tolerates || !OidIsValid(watch->target))
        return;

    Roster roster = open_roster(table);

    roster.header.tolerates_loss = tolerates;
    close_roster(&roster);
    watch->tolerates_loss = tolerates;
}

void
note_key(Watch *watch, const FilterTable &table, Oid member, TimestampTz time)
{
    const int64 within = table.shape.promise.within;
    WatchedTable *watched = watch->find(member);
    TimestampTz *noted = watched != nullptr ? &watched->noted : &watch->floor;

    if (*noted == DT_NOEND || !OidIsValid(watch->target))
        return;
    if (within == 0)
        time = DT_NOEND;
    else if (!table.has_event_time())
        time = std::min(time, GetCurrentTimestamp());
    if (time <= *noted)
        return;

    Roster roster = open_roster(table);
    RosterEntry *entry = watched != nullptr ? find_roster_entry(roster, member) : nullptr;
    TimestampTz &latest = entry != nullptr ? entry->latest : roster.header.floor;

    if (latest < time)
        latest = time_after(time, within / kNotesPerWindow);

    /* If it left, that was in our own transaction, and it has come back. */
    if (entry != nullptr)
        entry->left_by = 0;
    close_roster(&roster);
    *noted = latest;
}

void
forget_distrusted_near(Watch *watch, const FilterTable &table, TimestampTz time)
{
    if (watch->distrusted == DT_NOBEGIN ||
        time > time_after(watch->distrusted, table.shape.promise.within))
        return;

    Roster roster = open_roster(table);

    if (roster.header.distrusted != DT_NOBEGIN)
        forget_keys_until(table, roster.header.distrusted);
    roster.header.distrusted = DT_NOBEGIN;
    close_roster(&roster);
    watch->distrusted = DT_NOBEGIN;
}

bool
announce_departure(const FilterTable &table, Relation member, bool is_leaving, bool keeps_keys)
{
    const uint64 transaction = U64FromFullTransactionId(GetCurrentFullTransactionId());
    Roster roster = open_roster(table);
    RosterEntry *entry = find_roster_entry(roster, RelationGetRelid(member));
    const TimestampTz latest =
        std::max(roster.header.floor, entry != nullptr ? entry->latest : DT_NOBEGIN);
    bool must_read = !keeps_keys && !has_expired(table, latest);

    if (entry != nullptr && is_leaving && entry->left_by == 0)
        entry->left_by = transaction;

    /* During a replay of old events, keys that look expired to the server may be the newest. */
    if (!keeps_keys && !must_read && latest != DT_NOBEGIN && table.has_event_time())
    {
        must_read =
            !is_superseded(roster, latest) && RelationGetNumberOfBlocks(member) <= kFewBlocks;
        if (!must_read)
            roster.header.distrusted = std::max(roster.header.distrusted, latest);
    }
    close_roster(&roster);
    invalidate_watches(RelationGetRelid(table.relation));
    return must_read;
}

/* If the key was there already, its copies and its time may now stem from different members. */
void
note_added_key(Watch *watch, const FilterTable &table, Oid member, TimestampTz at,
               const KeyOutcome &outcome)
{
    note_key(watch, table, member, at);
    if (outcome.held && outcome.changed && table.shape.promise.within != 0 &&
        !table.has_event_time())
        note_key(watch, table, InvalidOid, std::max(at, outcome.seen_at));
}

FilterStatus
filter_status(const FilterTable &table)
{
    const Roster roster = open_roster(table);

    release_roster(roster);
    return roster.header.status;
}

void
set_filter_status(Oid filter, FilterStatus status)
{
    with_open_filter(filter,
                     [status](FilterTable *table)
                     {
                         Roster roster = open_roster(*table);

                         roster.header.status = status;
                         close_roster(&roster);
                     });
}

} // namespace qht

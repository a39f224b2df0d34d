/*
 * Keeping a filter's roster current, as keys are added and members leave.
 */
#pragma once

#include "attach/upkeep/watch.h"
#include "table/keys.h"

namespace qht
{

/* Is no key of that time or earlier live on the server's clock? */
bool has_expired(const FilterTable &table, TimestampTz latest);

/* Records whether keys may outlive their rows, so that a comparison need not open the table. */
void set_tolerates_loss(Watch *watch, const FilterTable &table, bool tolerates);

/*
 * Records, before our transaction commits, that a row of a member holds a key with the given time.
 * InvalidOid stands for any member.
 */
void note_key(Watch *watch, const FilterTable &table, Oid member, TimestampTz time);

/* Keeps the roster true after an Add or a Remember at the given time, for a row of a member. */
void note_added_key(Watch *watch, const FilterTable &table, Oid member, TimestampTz at,
                    const KeyOutcome &outcome);

/* Call this before checking or adding a key with an event time. */
void forget_distrusted_near(Watch *watch, const FilterTable &table, TimestampTz time);

/*
 * Records that a member's rows are about to go, and with `is_leaving` the member too.  Returns
 * whether the caller has to read them and remove their keys, which is never so with `keeps_keys`.
 */
bool announce_departure(const FilterTable &table, Relation member, bool is_leaving,
                        bool keeps_keys);

FilterStatus filter_status(const FilterTable &table);
void set_filter_status(Oid filter, FilterStatus status);

} // namespace qht

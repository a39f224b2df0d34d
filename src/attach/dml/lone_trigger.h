/*
 * Lone triggers: those written by hand, and the check trigger under the 1.0 catalog.
 *
 * No following trigger stands beside one.  So it follows UPDATE and DELETE itself, before the row
 * has changed, and nothing confirms the keys that it writes.
 */
#pragma once

#include "attach/dml/filter_use.h"

extern "C"
{
#include "commands/trigger.h"
}

namespace qht
{

/* For a BEFORE ROW trigger that runs qht_dedup. */
bool is_lone(const Trigger &trigger);

/* Every check calls this first, lone or not, since any of them may stop the row. */
void begin_check(Statement *statement, const TriggerData &data);

/* A lone trigger's key stands unless qht itself stops the row. */
void keep_unless_stopped(Statement *statement, const Reservation &key);

/* Takes the row's keys out of all its filters. */
void stop_row(Statement *statement);

/* For an UPDATE or a DELETE.  `updated` is the row of the trigger's last event, if an UPDATE. */
void follow_before_row(TableUse *use, const TriggerData &data, ItemPointer updated);

} // namespace qht

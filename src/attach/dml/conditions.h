/*
 * Sparing the server the WHEN conditions of our triggers, which it would parse for each statement.
 *
 * This only saves time.  Where it does not happen, the conditions run and have the same effect.
 */
#pragma once

#include "attach/dml/filter_use.h"

extern "C"
{
#include "catalog/pg_trigger.h"
}

namespace qht
{

inline bool
fires_before_insert(const Trigger &trigger)
{
    return TRIGGER_TYPE_MATCHES(trigger.tgtype, TRIGGER_TYPE_ROW, TRIGGER_TYPE_BEFORE,
                                TRIGGER_TYPE_INSERT);
}

void install_executor_hook();

/*
 * For a check trigger, at its first row.  The hook has not seen a partition that a row is routed
 * to, nor the statement that loaded this library.  If the check has the last word on each row, it
 * gives itself as final_check, and its reservations are confirmed without reading the stored rows.
 */
void prepare_conditions(EState *executor, ResultRelInfo *table, const TableUse *final_check);

} // namespace qht

/*
 * The triggers that qht_attach makes, and the tables that they cover.  README lists them.
 */
#pragma once

#include "attach/catalog/version.h"
#include "table/triggers.h"

namespace qht
{

constexpr char kCheckTriggerName[] = "zz_qht_dedup";
constexpr char kDefinitionTriggerName[] = "qht_detach_first";
constexpr char kBacklinkTriggerName[] = "qht_target";

/* No event trigger hears of this one. */
void create_backlink(Oid filter, Oid target);

/* Gives a table the triggers that all its filters share, unless it has them. */
void create_check_trigger(Oid target);
void create_follow_triggers(Oid target);

/* The same for a table that has the check trigger of release 1.0; for any other, nothing. */
void complete_old_triggers(Oid table);

/* PostgreSQL clones only row triggers, so each partition needs this. */
void create_statement_triggers(Oid table);

/*
 * Makes the following triggers of a table and its members fire in every replication role, unless
 * they are disabled, and takes from a 1.0 check trigger the events that they now cover.
 */
void adjust_triggers(Oid table, bool may_wait);

/* Writes a new version of a trigger's row, which changes every token that it is part of. */
void touch_trigger(Oid table, const char *name);

void drop_trigger(Oid trigger);

} // namespace qht

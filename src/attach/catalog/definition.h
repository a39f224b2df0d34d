/*
 * A definition ties a filter to a table, and says what the key of a row is.
 *
 * A hand-written trigger gives it in its arguments.  But names in arguments go stale, and OIDs do
 * not survive a dump.  So qht_attach writes whatever refers to other objects into the clauses of a
 * trigger, where the server tracks it through renames, dumps and DROP:
 *
 *   CREATE TRIGGER qht_detach_first BEFORE TRUNCATE OR UPDATE OF id, state ON events
 *   WHEN ('events_qht'::regclass IS NOT NULL
 *         OR ROW(qht_column(1, NULL::int), qht_column(2, NULL::text) = 'new') IS NULL)
 *   EXECUTE FUNCTION qht_dedup('on_duplicate=skip', ..., 'fields=key,predicate')
 *
 * The ROW is never evaluated.  A statement trigger cannot mention NEW, so qht_column stands for a
 * column of the UPDATE OF list.  Release 1.0 wrote no ROW; its list was the key, and then any mark
 * column.  The server quotes the trigger's name when it refuses to drop one of these objects.
 */
#pragma once

#include "attach/catalog/options.h"

extern "C"
{
#include "utils/relcache.h"
}

namespace qht
{

/* Most of its members are the rules and references that options.h lists. */
struct Definition : KeptOptions
{
    Oid filter = InvalidOid;
    const char *trigger_name = nullptr; /* of the definition */
    bool is_hand_written = false;
    bool is_named = false;       /* by the user */
    bool is_apart = false;       /* the filter was put in another schema than its table */
    bool has_event_time = false; /* "time" is the time_column, and not just the backfill_time */
};

/*
 * The definitions of a table that the caller has locked.  A definition counts only if its filter's
 * backlink names this table, or else anyone could feed any filter.  With `strict`, one that does
 * not count is an error.
 */
List *read_definitions(Relation target, bool strict);

/* The same for a table that is not open; NIL if it does not exist. */
List *definitions_of(Oid target);

/* The definition that a filter belongs to, or NULL. */
Definition *definition_of_filter(Oid filter);

/* Under its trigger_name, if it has one. */
void create_definition_trigger(const Definition &definition);

/* The definition of a hand-written trigger that fires on a table. */
Definition *read_hand_written(Relation table, const Trigger *trigger);

} // namespace qht

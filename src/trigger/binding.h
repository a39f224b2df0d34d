/*
 * What ties a trigger to its filter and its key.
 *
 * A hand-written trigger says so in its arguments.  But names in arguments go stale, and OIDs do
 * not survive a dump, so qht_attach says it in the parts of a trigger that the server itself keeps
 * track of.  It makes three:
 *
 *   zz_qht_dedup      on the target and each partition, for each row.  It does the work, has no
 *                     arguments, and is named to fire after the user's own triggers.
 *   qht_detach_first  on the target, for each statement.  It answers to TRUNCATE.  Its UPDATE OF
 *                     list is the key, and then any mark column; its WHEN names the filter.  The
 *                     server refuses to drop or retype any of those, and quotes this name.
 *   qht_target        on the filter, FROM the target.  It never fires.  It is the filter's consent
 *                     to be fed by that table, and tells us when that table is dropped.
 */
#pragma once

#include "pg/pg.h"

extern "C"
{
#include "utils/relcache.h"
#include "utils/reltrigger.h"
}

namespace qht
{

constexpr char kRowTriggerName[] = "zz_qht_dedup";
constexpr char kBindingTriggerName[] = "qht_detach_first";
constexpr char kBacklinkTriggerName[] = "qht_target";

constexpr int kMaxKeyColumns = INDEX_MAX_KEYS;

enum class Action
{
    Skip,
    Error,
    Mark,
};

struct Binding
{
    Oid filter;
    Oid root;      /* the table that the trigger was made on */
    bool attached; /* rather than hand-written */
    Action action;
    bool forget_deleted;
    int key_count;
    AttrNumber key[kMaxKeyColumns]; /* in the table that the trigger fires on */
    AttrNumber mark;
};

/* These raise the errors that qht_attach and a hand-written trigger have in common. */
Action parse_action(const char *name);
const char *action_name(Action action);
void add_key_column(Binding *binding, Relation table, const char *name);
void set_mark_column(Binding *binding, Relation table, const char *name /* or NULL */);
AttrNumber find_column(Relation table, const char *name);
void check_is_not_partition(Relation table);

/* The binding of a trigger that is firing, from the catalogs or, if it can, from a cache. */
Binding read_binding(Relation table, const Trigger *trigger);
Binding cached_binding(Relation table, const Trigger *trigger);

/* Reads what qht_attach left on a target.  `function` is the OID of qht_dedup. */
bool read_attachment(Relation target, Oid function, Binding *binding);

/* The table that a filter was made for, or InvalidOid. */
Oid target_of_filter(Relation filter, Oid function);

/* The OID of qht_dedup, given that of any function of ours. */
Oid dedup_function(Oid sibling);

} // namespace qht

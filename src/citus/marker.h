/*
 * A marker holds the arguments of qht_attach on a distributed table, in a form that Citus copies:
 *
 *   CREATE TRIGGER events_qht AFTER DELETE ON events FOR EACH ROW
 *   WHEN (false AND ROW(ROW(OLD.tenant), ROW(OLD.id), ROW(OLD.state = 'new')) IS NULL)
 *   EXECUTE FUNCTION qht_marker('capacity=1000000', ..., 'fields=key,key,predicate')
 *
 * Each inner ROW holds values of the option that "fields" names.  The server follows them through
 * renames, and refuses to drop what they use.  Unlike a local definition, this is a row trigger,
 * because Citus gives a shard its own name only in the ON clause, so nothing else may name a table.
 * On a shard, Citus adds the shard's id to the trigger's name, and the filter gets that name too.
 */
#pragma once

#include "attach/commands/attach.h"

namespace qht
{

struct Marker
{
    const char *trigger_name;
    AttachArguments arguments; /* its name is that of the marker on the distributed table */
    int64 shard_capacity;
    bool is_named; /* by the user */

    bool is_on_shard() const { return strcmp(trigger_name, arguments.name) != 0; }

    /* The relation that is named as the trigger is, or InvalidOid. */
    Oid namesake() const
    {
        return get_relname_relid(trigger_name, get_rel_namespace(arguments.target));
    }
};

/* The OID of qht_marker, or InvalidOid under the catalog of release 1.0. */
Oid marker_function();

/* The table's own markers.  Their expressions are deparsed under the current settings. */
List *markers_of(Oid table);

/* The one whose trigger has this name, or NULL. */
Marker *find_marker(Oid table, const char *trigger_name);

/* Checks a marker against its distributed table, which the caller has locked. */
Definition check_marker(const Marker &marker);

/* The same, and then creates or replaces it there. */
void write_marker(const Marker &marker);

void drop_marker(const Marker &marker);

} // namespace qht

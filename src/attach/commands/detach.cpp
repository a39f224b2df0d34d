/*
 * Parting a table from its filter: qht_detach, and what follows DROP TABLE.
 */
#include "attach/commands/attach.h"

#include "table/privileges.h"
#include "table/sql.h"
#include "attach/catalog/removal.h"
#include "attach/catalog/triggers.h"

extern "C"
{
#include "catalog/namespace.h"
#include "commands/event_trigger.h"
#include "storage/lmgr.h"
}

namespace qht
{

namespace
{

DropBehavior
behavior_of(Node *statement)
{
    if (IsA(statement, DropStmt))
        return castNode(DropStmt, statement)->behavior;
    return IsA(statement, DropOwnedStmt) ? castNode(DropOwnedStmt, statement)->behavior
                                         : DROP_RESTRICT;
}

} // namespace

bool
detach_filters(Oid target, const char *name)
{
    check_owner(target);
    LockRelationOid(target, AccessExclusiveLock);
    check_owner(target); /* it may have been dropped while we waited */
    if (name == nullptr)
        return drop_all_definitions(target);

    const FilterName wanted = parse_filter_name(target, name);
    const Definition *found = nullptr;

    /* A bare name may be that of a filter in any schema, but the table's own comes first. */
    for (const Definition *definition : each<Definition>(definitions_of(target)))
    {
        if (strcmp(get_rel_name(definition->filter), wanted.name) == 0 &&
            (get_rel_namespace(definition->filter) == wanted.schema ||
             (!wanted.is_qualified && found == nullptr)))
            found = definition;
    }
    if (found != nullptr)
        drop_definition(*found);
    return found != nullptr;
}

/*
 * The sql_drop event trigger.  A row in pg_depend would be simpler, but neither pg_dump nor
 * pg_upgrade would carry it over.  They do carry the filter's backlink trigger, which the server
 * drops with the target.  A filter that has just lost that trigger is an orphan.
 */
QHT_FUNCTION(qht_drop_orphans)
{
    if (!CALLED_AS_EVENT_TRIGGER(fcinfo))
        ereport(ERROR, (errcode(ERRCODE_E_R_I_E_EVENT_TRIGGER_PROTOCOL_VIOLATED),
                        errmsg("qht_drop_orphans() must be fired as an event trigger"),
                        errhint("Use qht_detach() to drop a table's filter.")));

    const auto *event = reinterpret_cast<EventTriggerData *>(fcinfo->context);
    List *orphans = select_rows(psprintf(
        "SELECT address_names[1], address_names[2] FROM pg_event_trigger_dropped_objects() "
        "WHERE object_type = 'trigger' AND address_names[3] = '%s' AND NOT original",
        kBacklinkTriggerName));

    for (const char **name : each<const char *>(orphans))
    {
        if (const Oid filter = get_relname_relid(name[1], LookupNamespaceNoError(name[0])))
            drop_filter(filter, behavior_of(event->parsetree));
    }
    PG_RETURN_VOID();
}

} // namespace qht

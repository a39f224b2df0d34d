/*
 * Dropping a filter along with its table, or with anything that its key needs.
 *
 * A row in pg_depend would be simpler, but neither pg_dump nor pg_upgrade would carry it over.
 * They do carry the backlink and the definition, which the server drops with what those mention.
 */
#include "attach/catalog/members.h"
#include "attach/catalog/removal.h"
#include "attach/catalog/run_as.h"
#include "attach/catalog/triggers.h"

extern "C"
{
#include "catalog/namespace.h"
#include "commands/event_trigger.h"
}

namespace qht
{

namespace
{

/* Any other statement has got this far only with CASCADE. */
DropBehavior
behavior_of(Node *statement)
{
    if (IsA(statement, DropStmt))
        return castNode(DropStmt, statement)->behavior;
    return IsA(statement, DropOwnedStmt) ? castNode(DropOwnedStmt, statement)->behavior
                                         : DROP_CASCADE;
}

void
drop_undefined_filters(Oid target, DropBehavior behavior)
{
    for (const CatalogTrigger *trigger : each<CatalogTrigger>(triggers_of(InvalidOid)))
    {
        if (trigger->role == TriggerRole::Backlink && trigger->target == target &&
            definition_of_filter(trigger->table) == nullptr)
            drop_filter(trigger->table, behavior);
    }
    if (find_trigger(target, TriggerRole::Definition) == nullptr)
        run_as(owner_of(target), SECURITY_RESTRICTED_OPERATION,
               [target] { drop_all_definitions(target); });
}

} // namespace

/* The sql_drop event trigger. */
QHT_FUNCTION(qht_drop_orphans)
{
    if (!CALLED_AS_EVENT_TRIGGER(fcinfo))
        ereport(ERROR, (errcode(ERRCODE_E_R_I_E_EVENT_TRIGGER_PROTOCOL_VIOLATED),
                        errmsg("qht_drop_orphans() must be fired as an event trigger"),
                        errhint("Use qht_detach() to drop a table's filter.")));

    const DropBehavior behavior =
        behavior_of(reinterpret_cast<EventTriggerData *>(fcinfo->context)->parsetree);
    List *triggers = select_rows("SELECT address_names[1], address_names[2], address_names[3] "
                                 "FROM pg_event_trigger_dropped_objects() "
                                 "WHERE object_type = 'trigger' AND NOT original");

    for (const char **name : each<const char *>(triggers))
    {
        const Oid table = get_relname_relid(name[1], LookupNamespaceNoError(name[0]));
        const CatalogTrigger *check =
            OidIsValid(table) ? find_trigger(table, TriggerRole::Check) : nullptr;

        if (OidIsValid(table) && strcmp(name[2], kBacklinkTriggerName) == 0)
            drop_filter(table, behavior);
        else if (check != nullptr && !check->is_clone &&
                 (target_above(table) == table || !OidIsValid(target_above(table))))
            drop_undefined_filters(table, behavior);
    }
    PG_RETURN_VOID();
}

} // namespace qht

/*
 * Parting a table from its filter: qht_detach, and what follows DROP TABLE.
 */
#include "attach/commands/attach.h"

#include "pg/arguments.h"
#include "table/filter_table.h"
#include "table/privileges.h"
#include "table/sql.h"
#include "attach/catalog/members.h"
#include "attach/catalog/triggers.h"

extern "C"
{
#include "access/relation.h"
#include "catalog/dependency.h"
#include "catalog/namespace.h"
#include "commands/event_trigger.h"
#include "executor/spi.h"
#include "storage/lmgr.h"
#include "tcop/utility.h"
#include "utils/rel.h"
}

namespace qht
{

namespace
{

/* An attached filter goes with its target as an index would, whoever owns it by now. */
void
drop_filter(Oid filter, DropBehavior behavior)
{
    Relation relation = try_relation_open(filter, AccessExclusiveLock);

    if (relation == nullptr)
        return;

    const bool is_filter = is_filter_table(relation);
    const ObjectAddress address = {RelationRelationId, filter, 0};

    relation_close(relation, NoLock);
    if (is_filter)
        performDeletion(&address, behavior, 0);
}

/* Through the parser, so that TimescaleDB drops its copies too. */
void
drop_trigger_by_name(Oid table, const char *name)
{
    run_sql(
        psprintf("DROP TRIGGER %s ON %s", quote_identifier(name), qualified_relation_name(table)));
}

/* Whatever is left of what qht_attach made, since any part may have been dropped. */
bool
detach_all(Oid target)
{
    const bool is_partition = get_rel_relispartition(target);
    List *members = members_of(target);
    bool found = false;

    /* The definitions first, so that the loss of the others alarms no filter. */
    for (const TriggerRole role :
         {TriggerRole::Definition, TriggerRole::Check, TriggerRole::Follow})
    {
        for (const CatalogTrigger *trigger : each<CatalogTrigger>(triggers_of(target)))
        {
            if (trigger->role != role || trigger->is_clone)
                continue;
            drop_trigger_by_name(target, trigger->name);
            found = true;
        }
    }
    for (const Member *member : each<Member>(found || !is_partition ? members : NIL))
    {
        if (const CatalogTrigger *trigger = find_trigger(member->table, TriggerRole::Statement))
            drop_trigger(trigger->oid);
    }
    for (const CatalogTrigger *trigger : each<CatalogTrigger>(triggers_of(InvalidOid)))
    {
        if (trigger->role != TriggerRole::Backlink || trigger->target != target)
            continue;
        drop_filter(trigger->table, DROP_RESTRICT);
        found = true;
    }
    return found;
}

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
        return detach_all(target);

    List *definitions = definitions_of(target);

    name = parse_filter_name(target, name);
    for (const Definition *definition : each<Definition>(definitions))
    {
        if (strcmp(get_rel_name(definition->filter), name) != 0)
            continue;
        if (list_length(definitions) == 1)
            return detach_all(target);
        drop_trigger_by_name(target, definition->trigger_name);
        drop_filter(definition->filter, DROP_RESTRICT);
        return true;
    }
    return false;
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
    const char *query = psprintf("SELECT address_names[1], address_names[2] "
                                 "FROM pg_catalog.pg_event_trigger_dropped_objects() "
                                 "WHERE object_type OPERATOR(pg_catalog.=) 'trigger' "
                                 "AND address_names[3] OPERATOR(pg_catalog.=) '%s' "
                                 "AND NOT original",
                                 kBacklinkTriggerName);

    SPI_connect();
    if (const int result = SPI_execute(query, false, 0); result != SPI_OK_SELECT)
        elog(ERROR, "SPI_execute failed: %s", SPI_result_code_string(result));

    const SPITupleTable *rows = SPI_tuptable;

    for (uint64 i = 0; i < rows->numvals; i++)
    {
        const Oid schema = LookupNamespaceNoError(SPI_getvalue(rows->vals[i], rows->tupdesc, 1));
        const Oid filter = get_relname_relid(SPI_getvalue(rows->vals[i], rows->tupdesc, 2), schema);

        if (OidIsValid(filter))
            drop_filter(filter, behavior_of(event->parsetree));
    }
    SPI_finish();
    PG_RETURN_VOID();
}

} // namespace qht

/*
 * Parting a table from its filter: qht_detach, and what follows DROP TABLE.
 */
#include "pg/pg.h"

#include "pg/arguments.h"
#include "trigger/binding.h"
#include "table/filter_table.h"
#include "table/privileges.h"
#include "table/sql.h"

extern "C"
{
#include "access/genam.h"
#include "access/relation.h"
#include "access/table.h"
#include "catalog/dependency.h"
#include "catalog/namespace.h"
#include "catalog/pg_trigger.h"
#include "commands/event_trigger.h"
#include "executor/spi.h"
#include "storage/lmgr.h"
#include "tcop/utility.h"
#include "utils/fmgroids.h"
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

struct Attachment
{
    List *trigger_names;
    List *filters;
};

/* Whatever is left of what qht_attach made, since any part may have been dropped. */
Attachment
find_attachment(Oid target, Oid function)
{
    Relation catalog = table_open(TriggerRelationId, AccessShareLock);
    Attachment found = {};
    ScanKeyData key;

    ScanKeyInit(&key, Anum_pg_trigger_tgfoid, BTEqualStrategyNumber, F_OIDEQ,
                ObjectIdGetDatum(function));

    SysScanDesc scan = systable_beginscan(catalog, InvalidOid, false, nullptr, 1, &key);

    while (HeapTuple tuple = systable_getnext(scan))
    {
        const auto *trigger = reinterpret_cast<Form_pg_trigger>(GETSTRUCT(tuple));
        const bool is_ours =
            TRIGGER_FOR_ROW(trigger->tgtype) ? trigger->tgnargs == 0 : trigger->tgattr.dim1 > 0;

        if (trigger->tgconstrrelid == target)
            found.filters = lappend_oid(found.filters, trigger->tgrelid);
        else if (trigger->tgrelid == target && is_ours && !OidIsValid(trigger->tgparentid) &&
                 !OidIsValid(trigger->tgconstrrelid))
            found.trigger_names = lappend(found.trigger_names, pstrdup(NameStr(trigger->tgname)));
    }
    systable_endscan(scan);
    table_close(catalog, AccessShareLock);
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

QHT_FUNCTION(qht_detach)
{
    PreventCommandIfReadOnly("qht_detach()");
    required_argument(fcinfo, 0, "target");

    const Oid target = PG_GETARG_OID(0);
    ListCell *cell;

    check_owner(target);
    LockRelationOid(target, AccessExclusiveLock);
    check_owner(target); /* it may have been dropped while we waited */

    const Attachment attachment = find_attachment(target, dedup_function(fcinfo->flinfo->fn_oid));

    if (attachment.trigger_names == NIL && attachment.filters == NIL)
        ereport(ERROR, (errcode(ERRCODE_UNDEFINED_OBJECT),
                        errmsg("table \"%s\" has no filter attached", get_rel_name(target)),
                        errhint("The view qht_filters lists the targets of filters.")));
    foreach (cell, attachment.trigger_names)
        run_sql(psprintf("DROP TRIGGER %s ON %s",
                         quote_identifier(static_cast<char *>(lfirst(cell))),
                         qualified_relation_name(target)));
    foreach (cell, attachment.filters)
        drop_filter(lfirst_oid(cell), DROP_RESTRICT);
    PG_RETURN_VOID();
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

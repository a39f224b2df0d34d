/*
 * Finding, making and adjusting the triggers of an attached table.
 */
#include "attach/catalog/triggers.h"

#include "table/sql.h"
#include "attach/catalog/members.h"

extern "C"
{
#include "access/genam.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/dependency.h"
#include "catalog/indexing.h"
#include "catalog/namespace.h"
#include "catalog/pg_am.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_trigger.h"
#include "commands/trigger.h"
#include "storage/lmgr.h"
#include "utils/fmgroids.h"
#include "utils/inval.h"
#include "utils/rel.h"
#include "utils/syscache.h"
}

namespace qht
{

namespace
{

struct FollowTrigger
{
    const char *name;
    int16 event;
    const char *event_name;
    const char *arguments;
};

/* Three, because the WHEN of an INSERT trigger cannot mention OLD, nor that of a DELETE NEW. */
constexpr FollowTrigger kFollowTriggers[] = {
    {"qht_inserted", TRIGGER_TYPE_INSERT, "INSERT", "NEW.tableoid, NULL, NEW.ctid"},
    {"qht_updated", TRIGGER_TYPE_UPDATE, "UPDATE", "OLD.tableoid, OLD.ctid, NEW.ctid"},
    {"qht_deleted", TRIGGER_TYPE_DELETE, "DELETE", "OLD.tableoid, OLD.ctid, NULL"},
};

TriggerRole
classify(int16 type, Oid constraint_table, const char *first_argument)
{
    constexpr char kDefinitionPrefix[] = "on_duplicate=";

    if (first_argument != nullptr)
        return !TRIGGER_FOR_ROW(type) &&
                       strncmp(first_argument, kDefinitionPrefix, strlen(kDefinitionPrefix)) == 0
                   ? TriggerRole::Definition
                   : TriggerRole::HandWritten;
    if (OidIsValid(constraint_table))
        return TriggerRole::Backlink;
    if (!TRIGGER_FOR_ROW(type))
        return TriggerRole::Statement;
    return TRIGGER_FOR_AFTER(type) ? TriggerRole::Follow : TriggerRole::Check;
}

CatalogTrigger *
describe(Relation catalog, HeapTuple tuple)
{
    const auto *form = reinterpret_cast<Form_pg_trigger>(GETSTRUCT(tuple));
    auto *trigger = allocate<CatalogTrigger>(CurrentMemoryContext);
    bool is_null;
    const Datum arguments =
        heap_getattr(tuple, Anum_pg_trigger_tgargs, RelationGetDescr(catalog), &is_null);
    const char *first = form->tgnargs > 0 ? VARDATA_ANY(DatumGetByteaPP(arguments)) : nullptr;

    *trigger = {form->oid,
                form->tgrelid,
                pstrdup(NameStr(form->tgname)),
                classify(form->tgtype, form->tgconstrrelid, first),
                form->tgtype,
                form->tgenabled,
                OidIsValid(form->tgparentid),
                form->tgconstrrelid,
                HeapTupleHeaderGetXmin(tuple->t_data)};
    return trigger;
}

/* Calls visit(catalog, tuple) for the qht_dedup triggers of a table, or of all tables. */
template <class Visit>
void
scan_triggers(Oid table, LOCKMODE mode, Visit visit)
{
    const Oid function = dedup_function();
    Relation catalog = table_open(TriggerRelationId, mode);
    ScanKeyData key;

    ScanKeyInit(&key, Anum_pg_trigger_tgrelid, BTEqualStrategyNumber, F_OIDEQ,
                ObjectIdGetDatum(table));

    SysScanDesc scan = systable_beginscan(catalog, TriggerRelidNameIndexId, true, nullptr,
                                          OidIsValid(table) ? 1 : 0, &key);

    while (HeapTuple tuple = systable_getnext(scan))
    {
        if (reinterpret_cast<Form_pg_trigger>(GETSTRUCT(tuple))->tgfoid == function)
            visit(catalog, tuple);
    }
    systable_endscan(scan);
    table_close(catalog, mode);
}

Oid
find_function(const char *name, const Oid *types, int count)
{
    return GetSysCacheOid3(PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum(name),
                           PointerGetDatum(buildoidvector(types, count)),
                           ObjectIdGetDatum(extension_schema()));
}

bool
has_trigger(Oid table, TriggerRole role, int16 event)
{
    for (const CatalogTrigger *trigger : each<CatalogTrigger>(triggers_of(table)))
    {
        if (trigger->role == role && (trigger->type & event) != 0)
            return true;
    }
    return false;
}

void
create_trigger(const char *name, const char *events, Oid table, const char *clauses)
{
    run_sql(psprintf("CREATE TRIGGER %s %s ON %s FOR EACH %s EXECUTE FUNCTION %s()", name, events,
                     qualified_relation_name(table), clauses,
                     qualified_name(extension_schema(), "qht_dedup")));
}

/*
 * This writes to pg_trigger itself.  ALTER TABLE would need the ownership of every partition, and
 * TimescaleDB refuses it.  DROP TRIGGER would need a lock that a parallel restore can deadlock on.
 */
void
adjust_trigger(Relation catalog, HeapTuple tuple)
{
    const CatalogTrigger *trigger = describe(catalog, tuple);
    HeapTuple copy = heap_copytuple(tuple);
    auto *form = reinterpret_cast<Form_pg_trigger>(GETSTRUCT(copy));

    if ((trigger->role == TriggerRole::Follow || trigger->role == TriggerRole::Statement) &&
        form->tgenabled == TRIGGER_FIRES_ON_ORIGIN)
        form->tgenabled = TRIGGER_FIRES_ALWAYS;
    else if (trigger->role == TriggerRole::Check && TRIGGER_FOR_DELETE(form->tgtype))
        form->tgtype &= ~(TRIGGER_TYPE_UPDATE | TRIGGER_TYPE_DELETE);
    else
        return;
    LockRelationOid(trigger->table, ShareRowExclusiveLock);
    CatalogTupleUpdate(catalog, &copy->t_self, copy);
    CacheInvalidateRelcacheByRelid(trigger->table);
}

} // namespace

TriggerRole
role_of(const Trigger &trigger)
{
    return classify(trigger.tgtype, trigger.tgconstrrelid,
                    trigger.tgnargs > 0 ? trigger.tgargs[0] : nullptr);
}

Oid
extension_schema()
{
    HeapTuple tuple = SearchSysCache1(AMNAME, CStringGetDatum("qht"));

    if (!HeapTupleIsValid(tuple))
        return InvalidOid;

    const Oid handler = reinterpret_cast<Form_pg_am>(GETSTRUCT(tuple))->amhandler;

    ReleaseSysCache(tuple);
    return get_func_namespace(handler);
}

Oid
dedup_function()
{
    return find_function("qht_dedup", nullptr, 0);
}

Oid
column_function()
{
    constexpr Oid kTypes[] = {INT4OID, ANYELEMENTOID};

    return find_function("qht_column", kTypes, lengthof(kTypes));
}

List *
triggers_of(Oid table)
{
    List *found = NIL;

    scan_triggers(table, AccessShareLock,
                  [&found](Relation catalog, HeapTuple tuple)
                  { found = lappend(found, describe(catalog, tuple)); });
    return found;
}

const CatalogTrigger *
find_trigger(Oid table, TriggerRole role)
{
    for (const CatalogTrigger *trigger : each<CatalogTrigger>(triggers_of(table)))
    {
        if (trigger->role == role)
            return trigger;
    }
    return nullptr;
}

Oid
target_of_filter(Oid filter)
{
    const CatalogTrigger *backlink = find_trigger(filter, TriggerRole::Backlink);

    return backlink != nullptr ? backlink->target : InvalidOid;
}

void
create_check_trigger(Oid target)
{
    if (!has_trigger(target, TriggerRole::Check, TRIGGER_TYPE_INSERT))
        create_trigger(kCheckTriggerName,
                       catalog_version() == Release::V1_0 ? "BEFORE INSERT OR UPDATE OR DELETE"
                                                          : "BEFORE INSERT",
                       target, "ROW");
}

void
create_follow_triggers(Oid target)
{
    for (const FollowTrigger &trigger : kFollowTriggers)
    {
        if (!has_trigger(target, TriggerRole::Follow, trigger.event))
            create_trigger(trigger.name, psprintf("AFTER %s", trigger.event_name), target,
                           psprintf("ROW WHEN (%s(%s))",
                                    qualified_name(extension_schema(), "qht_follow"),
                                    trigger.arguments));
    }
    create_statement_triggers(target);
}

void
complete_old_triggers(Oid table)
{
    const auto *member = static_cast<const Member *>(linitial(members_of(table)));

    if (has_trigger(table, TriggerRole::Check, TRIGGER_TYPE_DELETE) &&
        (member->holds_rows || get_rel_relkind(table) == RELKIND_PARTITIONED_TABLE) &&
        !isOtherTempNamespace(get_rel_namespace(table)))
        create_follow_triggers(table);
}

void
create_statement_triggers(Oid table)
{
    for (const Member *member : each<Member>(members_of(table)))
    {
        const bool is_chunk = member->table != table && !get_rel_relispartition(member->table);

        if (!member->has_statement_trigger && !is_chunk &&
            get_rel_relkind(member->table) != RELKIND_FOREIGN_TABLE)
            create_trigger("qht_statement", "BEFORE UPDATE OR DELETE OR TRUNCATE", member->table,
                           "STATEMENT");
    }
    adjust_triggers(table);
}

void
adjust_triggers(Oid table)
{
    for (const Member *member : each<Member>(members_of(table)))
    {
        if (has_trigger(member->table, TriggerRole::Follow, TRIGGER_TYPE_EVENT_MASK))
            scan_triggers(member->table, RowExclusiveLock, adjust_trigger);
    }
    CommandCounterIncrement();
}

void
drop_trigger(Oid trigger)
{
    const ObjectAddress address = {TriggerRelationId, trigger, 0};

    performDeletion(&address, DROP_RESTRICT, PERFORM_DELETION_INTERNAL);
    CommandCounterIncrement();
}

} // namespace qht

/*
 * Finding, making and adjusting the triggers of an attached table.
 */
#include "attach/catalog/triggers.h"

#include "table/sql.h"
#include "attach/catalog/members.h"

extern "C"
{
#include "access/table.h"
#include "access/xact.h"
#include "catalog/dependency.h"
#include "catalog/indexing.h"
#include "catalog/namespace.h"
#include "catalog/pg_trigger.h"
#include "commands/trigger.h"
#include "storage/lmgr.h"
#include "utils/inval.h"
#include "utils/rel.h"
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

/* Not through the parser, which would need the user to have USAGE on our schema. */
void
create_by_oid(const char *name, Oid table, int16 timing, int16 events, Oid from_table)
{
    CreateTrigStmt *statement = makeNode(CreateTrigStmt);

    statement->trigname = pstrdup(name);
    statement->funcname = lappend(NIL, makeString(pstrdup("qht_dedup")));
    statement->timing = timing;
    statement->events = events;
    statement->row = statement->isconstraint = OidIsValid(from_table);
    CreateTrigger(statement, nullptr, table, from_table, InvalidOid, InvalidOid, dedup_function(),
                  InvalidOid, nullptr, false, false);
    CommandCounterIncrement();
}

/*
 * This writes to pg_trigger itself.  ALTER TABLE would need the ownership of every partition, and
 * TimescaleDB refuses it.  DROP TRIGGER would need a lock that a parallel restore can deadlock on.
 */
void
store_trigger(const CatalogTrigger &trigger)
{
    Relation catalog = table_open(TriggerRelationId, RowExclusiveLock);

    CatalogTupleUpdate(catalog, &trigger.row->t_self, trigger.row);
    CacheInvalidateRelcacheByRelid(trigger.table);
    table_close(catalog, RowExclusiveLock);
}

/* Changes our copy of its row.  Returns false if there is nothing to change. */
bool
adjust(const CatalogTrigger *trigger)
{
    auto *form = reinterpret_cast<Form_pg_trigger>(GETSTRUCT(trigger->row));

    if ((trigger->role == TriggerRole::Follow || trigger->role == TriggerRole::Statement) &&
        form->tgenabled == TRIGGER_FIRES_ON_ORIGIN)
        form->tgenabled = TRIGGER_FIRES_ALWAYS;
    else if (trigger->role == TriggerRole::Check && TRIGGER_FOR_DELETE(form->tgtype) &&
             has_trigger(trigger->table, TriggerRole::Follow, TRIGGER_TYPE_DELETE))
        form->tgtype &= ~(TRIGGER_TYPE_UPDATE | TRIGGER_TYPE_DELETE);
    else
        return false;
    return true;
}

bool
needs_adjusting(Oid table)
{
    for (const CatalogTrigger *trigger : each<CatalogTrigger>(triggers_of(table)))
    {
        if (adjust(trigger))
            return true;
    }
    return false;
}

} // namespace

void
create_backlink(Oid filter, Oid target)
{
    create_by_oid(kBacklinkTriggerName, filter, TRIGGER_TYPE_AFTER, TRIGGER_TYPE_UPDATE, target);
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
    /* These first, so that a member has its final token as soon as it has one. */
    create_statement_triggers(target);
    for (const FollowTrigger &trigger : kFollowTriggers)
    {
        if (!has_trigger(target, TriggerRole::Follow, trigger.event))
            create_trigger(trigger.name, psprintf("AFTER %s", trigger.event_name), target,
                           psprintf("ROW WHEN (%s(%s))",
                                    qualified_name(extension_schema(), "qht_follow"),
                                    trigger.arguments));
    }
    adjust_triggers(target, true);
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

        if (!is_chunk && get_rel_relkind(member->table) != RELKIND_FOREIGN_TABLE &&
            find_trigger(member->table, TriggerRole::Statement) == nullptr)
            create_by_oid("qht_statement", member->table, TRIGGER_TYPE_BEFORE,
                          TRIGGER_TYPE_UPDATE | TRIGGER_TYPE_DELETE | TRIGGER_TYPE_TRUNCATE,
                          InvalidOid);
    }
    adjust_triggers(table, true);
}

void
adjust_triggers(Oid table, bool may_wait)
{
    for (const Member *member : each<Member>(members_of(table)))
    {
        if (!needs_adjusting(member->table))
            continue;
        if (may_wait)
            LockRelationOid(member->table, ShareRowExclusiveLock);
        else if (!ConditionalLockRelationOid(member->table, ShareRowExclusiveLock))
            continue;
        for (const CatalogTrigger *trigger : each<CatalogTrigger>(triggers_of(member->table)))
        {
            if (adjust(trigger))
                store_trigger(*trigger);
        }
    }
    CommandCounterIncrement();
}

void
touch_trigger(Oid table, const char *name)
{
    for (const CatalogTrigger *trigger : each<CatalogTrigger>(triggers_of(table)))
    {
        if (strcmp(trigger->name, name) == 0)
            store_trigger(*trigger);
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

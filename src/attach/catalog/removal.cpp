/*
 * Dropping the triggers and the filters of a table.
 */
#include "attach/catalog/removal.h"

#include "table/filter_table.h"
#include "table/sql.h"
#include "attach/catalog/members.h"
#include "attach/catalog/triggers.h"

extern "C"
{
#include "access/relation.h"
#include "access/xact.h"
#include "catalog/dependency.h"
#include "catalog/pg_trigger.h"
#include "storage/lmgr.h"
}

namespace qht
{

namespace
{

/* Through the parser, so that TimescaleDB drops its copies too. */
void
drop_trigger_by_name(Oid table, const char *name)
{
    run_sql(
        psprintf("DROP TRIGGER %s ON %s", quote_identifier(name), qualified_relation_name(table)));
}

/*
 * The server locks each object that it drops until commit, and with several triggers on each of
 * thousands of partitions, the lock table runs out.  The lock on the trigger's table is enough.
 */
void
drop_copy(const CatalogTrigger &trigger)
{
    deleteDependencyRecordsForClass(TriggerRelationId, trigger.oid, TriggerRelationId,
                                    DEPENDENCY_PARTITION_PRI);
    deleteDependencyRecordsForClass(TriggerRelationId, trigger.oid, RelationRelationId,
                                    DEPENDENCY_PARTITION_SEC);
    CommandCounterIncrement();
    drop_trigger(trigger.oid);
    UnlockDatabaseObject(TriggerRelationId, trigger.oid, 0, AccessExclusiveLock);
}

/* A partition's clones belong to the table above it. */
bool
is_made_by_attach(const CatalogTrigger &trigger)
{
    return !trigger.is_clone && trigger.role != TriggerRole::HandWritten &&
           trigger.role != TriggerRole::Backlink;
}

bool
is_copy(const CatalogTrigger &trigger, List *originals)
{
    for (const CatalogTrigger *original : each<CatalogTrigger>(originals))
    {
        if (is_made_by_attach(*original) && original->role == trigger.role &&
            trigger.role != TriggerRole::Definition && strcmp(original->name, trigger.name) == 0)
            return true;
    }
    return trigger.role == TriggerRole::Statement;
}

/* Locks from the top, as a writer does, and drops from the bottom, so that nothing cascades. */
void
drop_member_triggers(Oid target)
{
    List *originals = triggers_of(target);
    List *members = list_delete_first(members_of(target));

    for (const Member *member : each<Member>(members))
        LockRelationOid(member->table, AccessExclusiveLock);
    for (int i = list_length(members) - 1; i >= 0; i--)
    {
        const auto *member = static_cast<Member *>(list_nth(members, i));

        for (const CatalogTrigger *trigger : each<CatalogTrigger>(triggers_of(member->table)))
        {
            if (is_copy(*trigger, originals))
                drop_copy(*trigger);
        }
    }
}

} // namespace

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

void
drop_definition(const Definition &definition)
{
    const bool is_last = list_length(definitions_of(definition.target)) == 1;

    drop_trigger_by_name(definition.target, definition.trigger_name);
    drop_filter(definition.filter, DROP_RESTRICT);
    if (is_last)
        drop_all_definitions(definition.target);
}

bool
drop_all_definitions(Oid target)
{
    bool found = false;

    /* The definitions first, so that the loss of the others alarms no filter. */
    for (const CatalogTrigger *trigger : each<CatalogTrigger>(triggers_of(target)))
    {
        if (trigger->role == TriggerRole::Definition)
            drop_trigger_by_name(target, trigger->name);
        found |= is_made_by_attach(*trigger) && trigger->role != TriggerRole::Statement;
    }

    /* Otherwise its statement triggers serve the filter of a table above. */
    if (found || !get_rel_relispartition(target))
    {
        drop_member_triggers(target);
        for (const CatalogTrigger *trigger : each<CatalogTrigger>(triggers_of(target)))
        {
            if (is_made_by_attach(*trigger))
                drop_trigger_by_name(target, trigger->name);
        }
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

} // namespace qht

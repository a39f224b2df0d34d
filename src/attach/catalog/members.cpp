/*
 * Reading an attached table's members from the catalogs.
 */
#include "attach/catalog/members.h"

#include "pg/compat.h"
#include "attach/catalog/triggers.h"

extern "C"
{
#include "access/genam.h"
#include "access/relation.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/indexing.h"
#include "catalog/pg_am.h"
#include "catalog/pg_inherits.h"
#include "catalog/pg_trigger.h"
#include "commands/trigger.h"
#include "common/hashfn.h"
#include "utils/fmgroids.h"
#include "utils/syscache.h"
}

namespace qht
{

namespace
{

constexpr int kAllRowEvents = TRIGGER_TYPE_INSERT | TRIGGER_TYPE_UPDATE | TRIGGER_TYPE_DELETE;

/* Copies of the rows of pg_inherits that have a table in the given column. */
List *
inheritance_links(AttrNumber column, Oid index, Oid table)
{
    Relation catalog = table_open(InheritsRelationId, AccessShareLock);
    List *links = NIL;
    ScanKeyData key;

    ScanKeyInit(&key, column, BTEqualStrategyNumber, F_OIDEQ, ObjectIdGetDatum(table));

    SysScanDesc scan = systable_beginscan(catalog, index, true, nullptr, 1, &key);

    while (HeapTuple tuple = systable_getnext(scan))
        links = lappend(links, GETSTRUCT(heap_copytuple(tuple)));
    systable_endscan(scan);
    table_close(catalog, AccessShareLock);
    return links;
}

int
compare_children(const ListCell *a, const ListCell *b)
{
    const Oid first = static_cast<Form_pg_inherits>(lfirst(a))->inhrelid;
    const Oid second = static_cast<Form_pg_inherits>(lfirst(b))->inhrelid;

    return first < second ? -1 : first > second;
}

/*
 * Our event trigger turns ENABLE into ENABLE ALWAYS.  If it has not, it has missed the DISABLE too.
 * But a chunk starts out so, and release 1.0 left its trigger so.
 */
bool
is_firing(const CatalogTrigger &trigger)
{
    return trigger.enabled == TRIGGER_FIRES_ALWAYS ||
           (trigger.enabled == TRIGGER_FIRES_ON_ORIGIN &&
            (trigger.role != TriggerRole::Follow ||
             (!get_rel_relispartition(trigger.table) && OidIsValid(parent_of(trigger.table)))));
}

/* Returns whether it has row triggers of ours, and no filter of its own. */
bool
read_triggers(Member *member)
{
    int followed_events = 0;
    bool hears_truncate = true;
    bool has_row_trigger = false;
    bool has_definition = false;

    for (const CatalogTrigger *trigger : each<CatalogTrigger>(triggers_of(member->table)))
    {
        const bool fires = is_firing(*trigger);

        member->version = hash_combine64(member->version, trigger->written_by);
        has_definition |= trigger->role == TriggerRole::Definition;
        has_row_trigger |=
            trigger->role == TriggerRole::Check || trigger->role == TriggerRole::Follow;
        if (trigger->role == TriggerRole::Statement)
        {
            member->has_statement_trigger = true;
            hears_truncate = fires;
        }

        /* Under the 1.0 catalog, the check trigger does the following too. */
        if (fires && (trigger->role == TriggerRole::Follow ||
                      (trigger->role == TriggerRole::Check && TRIGGER_FOR_DELETE(trigger->type))))
        {
            followed_events |= trigger->type;
            if (TRIGGER_FOR_DELETE(trigger->type))
                member->trigger = trigger->oid;
            if (TransactionIdIsCurrentTransactionId(trigger->written_by))
                member->followed_since = trigger->written_by;
        }
    }
    member->is_followed =
        member->holds_rows && hears_truncate && (followed_events & kAllRowEvents) == kAllRowEvents;
    return has_row_trigger && !has_definition;
}

List *
append_members(List *members, Oid table, bool is_detaching)
{
    HeapTuple tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(table));

    /* It has just been dropped. */
    if (!HeapTupleIsValid(tuple))
        return members;

    const auto *form = reinterpret_cast<Form_pg_class>(GETSTRUCT(tuple));
    const bool is_partition = form->relispartition;
    auto *member = allocate<Member>(CurrentMemoryContext);

    member->table = table;
    member->version = member->storage = form->relfilenode;
    member->holds_rows = form->relkind == RELKIND_RELATION && form->relam == HEAP_TABLE_AM_OID;
    member->is_unlogged = member->holds_rows && form->relpersistence == RELPERSISTENCE_UNLOGGED;
    member->is_detaching = is_detaching;
    ReleaseSysCache(tuple);
    check_stack_depth();
    CHECK_FOR_INTERRUPTS();

    if (!read_triggers(member) && !is_partition && members != NIL)
        return members;
    members = lappend(members, member);

    List *links = inheritance_links(Anum_pg_inherits_inhparent, InheritsParentIndexId, table);

    list_sort(links, compare_children);
    for (const FormData_pg_inherits *link : each<FormData_pg_inherits>(links))
        members = append_members(members, link->inhrelid, is_detaching || is_detach_pending(link));
    return members;
}

} // namespace

List *
members_of(Oid table)
{
    return append_members(NIL, table, false);
}

const Member *
find_member(List *members, Oid table)
{
    for (const Member *member : each<Member>(members))
    {
        if (member->table == table)
            return member;
    }
    return nullptr;
}

BlockNumber
blocks_of(Oid table)
{
    Relation relation = try_relation_open(table, AccessShareLock);

    if (relation == nullptr)
        return 0;

    const BlockNumber blocks = RelationGetNumberOfBlocks(relation);

    relation_close(relation, AccessShareLock);
    return blocks;
}

bool
has_any_blocks(List *members)
{
    for (const Member *member : each<Member>(members))
    {
        if (member->holds_rows && blocks_of(member->table) > 0)
            return true;
    }
    return false;
}

Oid
parent_of(Oid child)
{
    List *links = inheritance_links(Anum_pg_inherits_inhrelid, InheritsRelidSeqnoIndexId, child);

    return links != NIL ? static_cast<Form_pg_inherits>(linitial(links))->inhparent : InvalidOid;
}

Oid
target_above(Oid table)
{
    while (OidIsValid(table) && find_trigger(table, TriggerRole::Definition) == nullptr)
        table = parent_of(table);
    return table;
}

} // namespace qht

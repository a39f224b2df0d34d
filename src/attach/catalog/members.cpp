/*
 * Reading an attached table's members from the catalogs.
 */
#include "attach/catalog/members.h"

#include "table/triggers.h"

extern "C"
{
#include "catalog/pg_am.h"
#include "catalog/pg_class.h"
#include "storage/lmgr.h"
#include "utils/syscache.h"
}

namespace qht
{

namespace
{

int
compare_children(const ListCell *a, const ListCell *b)
{
    const Oid first = link_of(static_cast<HeapTuple>(lfirst(a)))->inhrelid;
    const Oid second = link_of(static_cast<HeapTuple>(lfirst(b)))->inhrelid;

    return first < second ? -1 : first > second;
}

bool
is_chunk(Oid child)
{
    return (find_trigger(child, TriggerRole::Check) != nullptr ||
            find_trigger(child, TriggerRole::Follow) != nullptr) &&
           find_trigger(child, TriggerRole::Definition) == nullptr;
}

List *
append_members(List *members, Oid table)
{
    HeapTuple tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(table));

    /* It has just been dropped. */
    if (!HeapTupleIsValid(tuple))
        return members;

    const auto *form = reinterpret_cast<Form_pg_class>(GETSTRUCT(tuple));
    const bool is_partition = form->relispartition;
    const bool has_children = form->relhassubclass;
    auto *member = allocate<Member>(CurrentMemoryContext);

    *member = {table, form->relkind == RELKIND_RELATION && form->relam == HEAP_TABLE_AM_OID};
    ReleaseSysCache(tuple);
    check_stack_depth();
    CHECK_FOR_INTERRUPTS();
    if (members != NIL && !is_partition && !is_chunk(table))
        return members;
    members = lappend(members, member);

    List *links = has_children ? links_to_children(table) : NIL;

    list_sort(links, compare_children);
    for (HeapTuple link : each<HeapTupleData>(links))
        members = append_members(members, link_of(link)->inhrelid);
    return members;
}

} // namespace

List *
members_of(Oid table)
{
    return append_members(NIL, table);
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

void
lock_members(Oid table, LOCKMODE mode)
{
    LockRelationOid(table, mode);
    find_all_inheritors(table, mode, nullptr);
}

Oid
parent_of(Oid child)
{
    HeapTuple link = link_to_parent(child);

    return link != nullptr ? link_of(link)->inhparent : InvalidOid;
}

Oid
target_above(Oid table)
{
    while (OidIsValid(table) && find_trigger(table, TriggerRole::Definition) == nullptr)
        table = parent_of(table);
    return table;
}

} // namespace qht

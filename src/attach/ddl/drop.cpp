/*
 * Finding the partitions that a DROP statement is about to take from attached tables.
 *
 * Whatever this misses, the filter notices afterwards, and pays for with other keys; see watch.h.
 */
#include "attach/ddl/events.h"

#include "attach/catalog/members.h"
#include "attach/catalog/run_as.h"
#include "attach/upkeep/partitions.h"
#include "attach/catalog/triggers.h"

extern "C"
{
#include "catalog/namespace.h"
#include "catalog/pg_namespace.h"
#include "storage/lmgr.h"
#include "utils/acl.h"
#include "utils/syscache.h"
}

namespace qht
{

namespace
{

/* What the statement names, less what the user may not drop: we must not lock that. */
struct Doomed
{
    List *tables;
    List *schemas;
    List *owners;

    bool includes(Oid table) const
    {
        return list_member_oid(tables, table) ||
               (schemas != NIL && list_member_oid(schemas, get_rel_namespace(table))) ||
               (owners != NIL && list_member_oid(owners, owner_of(table)));
    }
};

bool
owns_schema(Oid schema)
{
    HeapTuple tuple = SearchSysCache1(NAMESPACEOID, ObjectIdGetDatum(schema));

    if (!HeapTupleIsValid(tuple))
        return false;

    const Oid owner = reinterpret_cast<Form_pg_namespace>(GETSTRUCT(tuple))->nspowner;

    ReleaseSysCache(tuple);
    return has_privs_of_role(GetUserId(), owner);
}

Doomed
named_by(Node *statement)
{
    Doomed doomed = {};

    if (IsA(statement, DropOwnedStmt))
    {
        for (const RoleSpec *role : each<RoleSpec>(castNode(DropOwnedStmt, statement)->roles))
        {
            if (has_privs_of_role(GetUserId(), get_rolespec_oid(role, false)))
                doomed.owners = lappend_oid(doomed.owners, get_rolespec_oid(role, false));
        }
        return doomed;
    }

    const DropStmt *drop = castNode(DropStmt, statement);

    for (Node *name : each<Node>(drop->objects))
    {
        if (drop->removeType == OBJECT_TABLE)
        {
            const Oid table =
                RangeVarGetRelid(makeRangeVarFromNameList(castNode(List, name)), NoLock, true);

            if (OidIsValid(table) && (has_privs_of_role(GetUserId(), owner_of(table)) ||
                                      owns_schema(get_rel_namespace(table))))
                doomed.tables = lappend_oid(doomed.tables, table);
        }
        else if (drop->removeType == OBJECT_SCHEMA && drop->behavior == DROP_CASCADE)
        {
            if (const Oid schema = get_namespace_oid(strVal(name), true); owns_schema(schema))
                doomed.schemas = lappend_oid(doomed.schemas, schema);
        }
    }
    return doomed;
}

/* The tables that may be members of a target, and going. */
List *
candidates(const Doomed &doomed)
{
    List *tables = list_copy(doomed.tables);

    if (doomed.schemas == NIL && doomed.owners == NIL)
        return tables;
    for (const CatalogTrigger *trigger : each<CatalogTrigger>(triggers_of(InvalidOid)))
    {
        if (trigger->role == TriggerRole::Check && doomed.includes(trigger->table))
            tables = lappend_oid(tables, trigger->table);
    }
    return tables;
}

bool
has_doomed_ancestor(const Doomed &doomed, Oid table)
{
    for (Oid ancestor = parent_of(table); OidIsValid(ancestor); ancestor = parent_of(ancestor))
    {
        if (doomed.includes(ancestor))
            return true;
    }
    return false;
}

} // namespace

void
before_drop(Node *statement)
{
    if (!IsA(statement, DropStmt) && !IsA(statement, DropOwnedStmt))
        return;

    const Doomed doomed = named_by(statement);
    List *tables = candidates(doomed);
    ListCell *cell;

    foreach (cell, tables)
    {
        const Oid table = lfirst_oid(cell);
        const Oid parent = parent_of(table);

        if (!OidIsValid(parent) || !OidIsValid(target_above(parent)) ||
            find_trigger(table, TriggerRole::Check) == nullptr ||
            has_doomed_ancestor(doomed, table))
            continue;

        /* The locks that DROP takes, in its order. */
        if (get_rel_relispartition(table))
            LockRelationOid(parent, AccessExclusiveLock);
        for (const Member *member : each<Member>(members_of(table)))
            LockRelationOid(member->table, AccessExclusiveLock);
        if (const Oid target = target_above(table); OidIsValid(target) && target != table)
            follow_drop(target, table);
    }
}

} // namespace qht

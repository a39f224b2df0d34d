/*
 * Ending the sources of keys that have come to mean something else.
 *
 * A key is hashed from an enum's label, a composite's fields and a function's result.  When one of
 * those is redefined, a new row could have the hash that an old and different row once had.
 */
#include "attach/ddl/events.h"

#include "attach/catalog/triggers.h"
#include "attach/catalog/definition.h"
#include "attach/catalog/members.h"
#include "attach/upkeep/convert.h"
#include "table/sql.h"

extern "C"
{
#include "access/genam.h"
#include "access/table.h"
#include "catalog/indexing.h"
#include "catalog/pg_depend.h"
#include "catalog/pg_operator.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_trigger.h"
#include "utils/datum.h"
#include "utils/fmgroids.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"
}

namespace qht
{

namespace
{

/* What a redefinition reaches. */
struct Reach
{
    ObjectAddress object;
    List *types;     /* the type, and those that are made of it */
    List *functions; /* the function, and those that call it */
    List *tables;    /* that have a column of such a type, or a trigger that mentions the object */
};

/* A copy of a catalog's row, as a snapshot sees it, or NULL. */
HeapTuple
row_by_oid(Relation catalog, Oid index, Oid oid, Snapshot snapshot)
{
    ScanKeyData key;

    ScanKeyInit(&key, 1, BTEqualStrategyNumber, F_OIDEQ, ObjectIdGetDatum(oid));

    SysScanDesc scan = systable_beginscan(catalog, index, true, snapshot, 1, &key);
    HeapTuple row = heap_copytuple(systable_getnext(scan));

    systable_endscan(scan);
    return row;
}

Oid
table_of_trigger(Oid trigger)
{
    Relation catalog = table_open(TriggerRelationId, AccessShareLock);
    HeapTuple row = row_by_oid(catalog, TriggerOidIndexId, trigger, nullptr);

    table_close(catalog, AccessShareLock);
    return row != nullptr ? reinterpret_cast<Form_pg_trigger>(GETSTRUCT(row))->tgrelid : InvalidOid;
}

/* Did the command that has just replaced a function find it any different? */
bool
has_changed(Oid function)
{
    Relation catalog = table_open(ProcedureRelationId, AccessShareLock);
    TupleDesc columns = RelationGetDescr(catalog);
    HeapTuple row = row_by_oid(catalog, ProcedureOidIndexId, function, nullptr);
    Snapshot latest = RegisterSnapshot(GetLatestSnapshot());
    SnapshotData before = *latest;
    bool differs = false;

    before.curcid = HeapTupleHeaderGetCmin(row->t_data);

    HeapTuple old_row = row_by_oid(catalog, ProcedureOidIndexId, function, &before);

    for (int i = 0; old_row != nullptr && i < columns->natts; i++)
    {
        const FormData_pg_attribute *column = TupleDescAttr(columns, i);
        bool is_null;
        bool was_null;
        const Datum value = heap_getattr(row, i + 1, columns, &is_null);
        const Datum old_value = heap_getattr(old_row, i + 1, columns, &was_null);

        differs |=
            is_null != was_null ||
            (!is_null && !datum_image_eq(value, old_value, column->attbyval, column->attlen));
    }
    UnregisterSnapshot(latest);
    table_close(catalog, AccessShareLock);
    return differs;
}

/* The server does not know what a body in a string calls, so a mention of the name has to do. */
List *
possible_callers(Oid function)
{
    return select_rows(psprintf(
        "SELECT caller.oid FROM pg_proc caller, pg_proc callee WHERE callee.oid = %u "
        "AND caller.oid >= %u AND caller.provolatile = 'i' AND pg_has_role(caller.proowner, "
        "'USAGE') "
        "AND strpos(lower(translate(caller.prosrc, '\" ', '')), lower(callee.proname) || '(') > 0",
        function, FirstNormalObjectId));
}

void
add_dependents(Reach *reach, Oid catalog, Oid object)
{
    List **seen = catalog == TypeRelationId ? &reach->types : &reach->functions;

    if (!OidIsValid(object) || list_member_oid(*seen, object))
        return;
    *seen = lappend_oid(*seen, object);
    check_stack_depth();
    CHECK_FOR_INTERRUPTS();
    for (const FormData_pg_depend *dependent :
         each<FormData_pg_depend>(dependents_of(catalog, object)))
    {
        if (dependent->classid == TriggerRelationId)
            reach->tables =
                list_append_unique_oid(reach->tables, table_of_trigger(dependent->objid));
        else if (dependent->classid == catalog ||
                 (catalog != TypeRelationId && (dependent->classid == OperatorRelationId ||
                                                dependent->classid == ProcedureRelationId)))
            add_dependents(reach, dependent->classid, dependent->objid);
        else if (catalog == TypeRelationId && dependent->classid == RelationRelationId &&
                 dependent->objsubid != 0)
        {
            reach->tables = list_append_unique_oid(reach->tables, dependent->objid);
            add_dependents(reach, TypeRelationId, get_rel_type_id(dependent->objid));
        }
    }
    for (const char **caller :
         each<const char *>(catalog == ProcedureRelationId ? possible_callers(object) : NIL))
        add_dependents(reach, catalog, atooid(caller[0]));
}

bool
is_reached(const Reach &reach, const Definition &definition)
{
    const auto is_redefined = [&reach](Node *node)
    {
        if (reach.object.classId == RelationRelationId)
            return IsA(node, Var) && castNode(Var, node)->varattno == reach.object.objectSubId;
        return check_functions_in_node(
            node,
            [](Oid function, void *redefined)
            { return list_member_oid(static_cast<List *>(redefined), function); },
            reach.functions);
    };

    /* A predicate compares an enum's values, which keep their identity, and not its labels. */
    return any_node(definition.predicate, is_redefined) ||
           any_node(as_node(definition.key),
                    [&](Node *node)
                    {
                        return is_redefined(node) || ((IsA(node, Var) || IsA(node, Const)) &&
                                                      list_member_oid(reach.types, exprType(node)));
                    });
}

} // namespace

void
after_redefinition(const ObjectAddress &object)
{
    Reach reach = {object, NIL, NIL, NIL};
    ListCell *cell;

    if (object.classId == RelationRelationId)
        reach.tables = lappend_oid(NIL, object.objectId);
    else if (object.classId != ProcedureRelationId || has_changed(object.objectId))
        add_dependents(&reach, object.classId, object.objectId);
    foreach (cell, reach.tables)
    {
        const Oid table = lfirst_oid(cell);

        if (!OidIsValid(table) || find_trigger(table, TriggerRole::Definition) == nullptr)
            continue;
        for (const Definition *definition : each<Definition>(definitions_of(table)))
        {
            if (!is_reached(reach, *definition))
                continue;
            lock_members(table, ShareRowExclusiveLock);
            touch_trigger(table, definition->trigger_name);
            feed_redefined_filter(*definition, true, Feeding::IfSmall);
        }
    }
}

} // namespace qht

/*
 * Emptying the filters whose keys have come to mean something else.
 *
 * A key is hashed from an enum's label, a composite's fields and a function's result.  When one of
 * those is redefined, a new row could have the hash that an old and different row once had.
 */
#include "attach/ddl/events.h"

#include "attach/catalog/triggers.h"
#include "attach/catalog/definition.h"
#include "attach/upkeep/notes.h"

extern "C"
{
#include "access/genam.h"
#include "access/table.h"
#include "catalog/indexing.h"
#include "catalog/pg_depend.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_trigger.h"
#include "utils/fmgroids.h"
#include "utils/rel.h"
}

namespace qht
{

namespace
{

/* What a redefinition reaches. */
struct Reach
{
    ObjectAddress object;
    List *types;  /* the type, and those that are made of it */
    List *tables; /* that have a column of such a type, or a trigger that mentions the object */
};

Oid
table_of_trigger(Oid trigger)
{
    Relation catalog = table_open(TriggerRelationId, AccessShareLock);
    ScanKeyData key;

    ScanKeyInit(&key, Anum_pg_trigger_oid, BTEqualStrategyNumber, F_OIDEQ,
                ObjectIdGetDatum(trigger));

    SysScanDesc scan = systable_beginscan(catalog, TriggerOidIndexId, true, nullptr, 1, &key);
    HeapTuple tuple = systable_getnext(scan);
    const Oid table = HeapTupleIsValid(tuple)
                          ? reinterpret_cast<Form_pg_trigger>(GETSTRUCT(tuple))->tgrelid
                          : InvalidOid;

    systable_endscan(scan);
    table_close(catalog, AccessShareLock);
    return table;
}

void
add_dependents(Reach *reach, Oid catalog, Oid object)
{
    if (!OidIsValid(object) || (catalog == TypeRelationId && list_member_oid(reach->types, object)))
        return;
    if (catalog == TypeRelationId)
        reach->types = lappend_oid(reach->types, object);
    check_stack_depth();

    Relation dependencies = table_open(DependRelationId, AccessShareLock);
    ScanKeyData keys[2];

    ScanKeyInit(&keys[0], Anum_pg_depend_refclassid, BTEqualStrategyNumber, F_OIDEQ,
                ObjectIdGetDatum(catalog));
    ScanKeyInit(&keys[1], Anum_pg_depend_refobjid, BTEqualStrategyNumber, F_OIDEQ,
                ObjectIdGetDatum(object));

    SysScanDesc scan =
        systable_beginscan(dependencies, DependReferenceIndexId, true, nullptr, 2, keys);

    while (HeapTuple tuple = systable_getnext(scan))
    {
        const auto *dependent = reinterpret_cast<Form_pg_depend>(GETSTRUCT(tuple));

        CHECK_FOR_INTERRUPTS();
        if (dependent->classid == TriggerRelationId)
            reach->tables =
                list_append_unique_oid(reach->tables, table_of_trigger(dependent->objid));
        else if (catalog == TypeRelationId && dependent->classid == TypeRelationId)
            add_dependents(reach, TypeRelationId, dependent->objid);
        else if (dependent->classid == RelationRelationId && dependent->objsubid != 0)
        {
            reach->tables = list_append_unique_oid(reach->tables, dependent->objid);
            add_dependents(reach, TypeRelationId, get_rel_type_id(dependent->objid));
        }
    }
    systable_endscan(scan);
    table_close(dependencies, AccessShareLock);
}

bool
is_reached(const Reach &reach, const Definition &definition)
{
    const auto is_redefined = [&reach](Node *node)
    {
        if (reach.object.classId == RelationRelationId)
            return IsA(node, Var) && castNode(Var, node)->varattno == reach.object.objectSubId;
        return reach.object.classId == ProcedureRelationId &&
               check_functions_in_node(
                   node,
                   [](Oid function, void *redefined)
                   { return function == *static_cast<Oid *>(redefined); },
                   const_cast<Oid *>(&reach.object.objectId));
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
    Reach reach = {object, NIL, NIL};
    ListCell *cell;

    if (object.classId == RelationRelationId)
        reach.tables = lappend_oid(NIL, object.objectId);
    else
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
            reset_filter_table(definition->filter);
            set_filter_status(definition->filter, FilterStatus::KeyAltered);
            ereport(WARNING, (errmsg("filter table \"%s\" has been emptied",
                                     get_rel_name(definition->filter)),
                              errdetail("The keys of table \"%s\" rest on what was just redefined.",
                                        get_rel_name(table)),
                              errhint("Call qht_rebuild() on the filter.")));
        }
    }
}

} // namespace qht

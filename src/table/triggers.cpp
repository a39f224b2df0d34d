/*
 * Reading triggers and inheritance from the catalogs.
 */
#include "table/triggers.h"

extern "C"
{
#include "access/genam.h"
#include "access/table.h"
#include "catalog/indexing.h"
#include "catalog/pg_am.h"
#include "catalog/pg_depend.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_trigger.h"
#include "utils/fmgroids.h"
#include "utils/rel.h"
#include "utils/syscache.h"
}

namespace qht
{

namespace
{

/* Copies of the rows that have these OIDs in the first columns of an index. */
List *
catalog_rows(Oid catalog, Oid index, AttrNumber first_column, std::initializer_list<Oid> values)
{
    Relation relation = table_open(catalog, AccessShareLock);
    List *rows = NIL;
    ScanKeyData keys[2];
    int count = 0;

    for (const Oid value : values)
    {
        ScanKeyInit(&keys[count], static_cast<AttrNumber>(first_column + count),
                    BTEqualStrategyNumber, F_OIDEQ, ObjectIdGetDatum(value));
        count += OidIsValid(value) ? 1 : 0;
    }

    SysScanDesc scan = systable_beginscan(relation, index, true, nullptr, count, keys);

    while (HeapTuple tuple = systable_getnext(scan))
        rows = lappend(rows, heap_copytuple(tuple));
    systable_endscan(scan);
    table_close(relation, AccessShareLock);
    return rows;
}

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

Oid
find_function(const char *name, const Oid *types, int count)
{
    return GetSysCacheOid3(PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum(name),
                           PointerGetDatum(buildoidvector(types, count)),
                           ObjectIdGetDatum(extension_schema()));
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
    const Oid function = dedup_function();
    List *found = NIL;

    for (HeapTuple row : each<HeapTupleData>(catalog_rows(
             TriggerRelationId, TriggerRelidNameIndexId, Anum_pg_trigger_tgrelid, {table})))
    {
        const auto *form = reinterpret_cast<Form_pg_trigger>(GETSTRUCT(row));

        if (form->tgfoid != function)
            continue;

        Relation catalog = table_open(TriggerRelationId, AccessShareLock);
        bool is_null;
        const Datum arguments =
            heap_getattr(row, Anum_pg_trigger_tgargs, RelationGetDescr(catalog), &is_null);
        const char *first = form->tgnargs > 0 ? VARDATA_ANY(DatumGetByteaPP(arguments)) : nullptr;
        auto *trigger = allocate<CatalogTrigger>(CurrentMemoryContext);

        table_close(catalog, AccessShareLock);
        *trigger = {form->oid,
                    form->tgrelid,
                    NameStr(form->tgname),
                    classify(form->tgtype, form->tgconstrrelid, first),
                    form->tgtype,
                    form->tgenabled,
                    OidIsValid(form->tgparentid),
                    form->tgconstrrelid,
                    row};
        found = lappend(found, trigger);
    }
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

List *
links_to_children(Oid table)
{
    return catalog_rows(InheritsRelationId, InheritsParentIndexId, Anum_pg_inherits_inhparent,
                        {table});
}

HeapTuple
link_to_parent(Oid table)
{
    List *links = catalog_rows(InheritsRelationId, InheritsRelidSeqnoIndexId,
                               Anum_pg_inherits_inhrelid, {table});

    return links != NIL ? static_cast<HeapTuple>(linitial(links)) : nullptr;
}

List *
dependents_of(Oid catalog, Oid object)
{
    List *rows = catalog_rows(DependRelationId, DependReferenceIndexId, Anum_pg_depend_refclassid,
                              {catalog, object});
    ListCell *cell;

    foreach (cell, rows)
        lfirst(cell) = GETSTRUCT(static_cast<HeapTuple>(lfirst(cell)));
    return rows;
}

} // namespace qht

/*
 * Reading a binding from the catalogs.
 */
#include "trigger/binding.h"

#include "table/filter_table.h"

extern "C"
{
#include "access/genam.h"
#include "access/table.h"
#include "catalog/indexing.h"
#include "catalog/namespace.h"
#include "catalog/pg_inherits.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_trigger.h"
#include "commands/trigger.h"
#include "nodes/primnodes.h"
#include "utils/fmgroids.h"
#include "utils/rel.h"
#include "utils/syscache.h"
#include "utils/varlena.h"
}

namespace qht
{

namespace
{

/* The first of a table's triggers that runs the function and passes the test, or NULL. */
template <class Test>
const Trigger *
find_trigger(Relation table, Oid function, Test test)
{
    for (int i = 0; table->trigdesc != nullptr && i < table->trigdesc->numtriggers; i++)
    {
        const Trigger &trigger = table->trigdesc->triggers[i];

        if (trigger.tgfoid == function && test(trigger))
            return &trigger;
    }
    return nullptr;
}

/*
 * The table that a partition or an inheritance child belongs to, or InvalidOid.  The chunks of a
 * TimescaleDB hypertable are such children, and get copies of its row triggers.
 */
Oid
parent_of(Oid child)
{
    Relation inherits = table_open(InheritsRelationId, AccessShareLock);
    ScanKeyData key;

    ScanKeyInit(&key, Anum_pg_inherits_inhrelid, BTEqualStrategyNumber, F_OIDEQ,
                ObjectIdGetDatum(child));

    SysScanDesc scan =
        systable_beginscan(inherits, InheritsRelidSeqnoIndexId, true, nullptr, 1, &key);
    HeapTuple tuple = systable_getnext(scan);
    const Oid parent = HeapTupleIsValid(tuple)
                           ? reinterpret_cast<Form_pg_inherits>(GETSTRUCT(tuple))->inhparent
                           : InvalidOid;

    systable_endscan(scan);
    table_close(inherits, AccessShareLock);
    return parent;
}

/* Opens the table or its nearest ancestor that passes the test, or returns NULL. */
template <class Test>
Relation
open_ancestor(Relation table, Test test)
{
    for (Oid oid = RelationGetRelid(table); OidIsValid(oid); oid = parent_of(oid))
    {
        Relation ancestor = table_open(oid, AccessShareLock);

        if (test(ancestor))
            return ancestor;
        table_close(ancestor, NoLock);
    }
    return nullptr;
}

/* The value of an argument of the form "name=value", or NULL. */
const char *
option_value(const char *argument, const char *name)
{
    const size_t length = strlen(name);

    return strncmp(argument, name, length) == 0 && argument[length] == '=' ? argument + length + 1
                                                                           : nullptr;
}

/* Returns false if the argument is no option that both kinds of trigger have. */
bool
parse_option(Binding *binding, const char *argument)
{
    if (const char *action = option_value(argument, "on_duplicate"))
        binding->action = parse_action(action);
    else if (const char *forget = option_value(argument, "forget_deleted"))
        binding->forget_deleted =
            DatumGetBool(DirectFunctionCall1(boolin, CStringGetDatum(forget)));
    else
        return false;
    return true;
}

/* Is it WHEN ('filter'::regclass IS NOT NULL)? */
Oid
filter_in_condition(const Trigger &trigger)
{
    void *condition = trigger.tgqual != nullptr ? stringToNode(trigger.tgqual) : nullptr;

    if (condition == nullptr || !IsA(condition, NullTest))
        return InvalidOid;

    Expr *operand = castNode(NullTest, condition)->arg;

    if (!IsA(operand, Const) || castNode(Const, operand)->consttype != REGCLASSOID)
        return InvalidOid;
    return DatumGetObjectId(castNode(Const, operand)->constvalue);
}

bool
is_binding_trigger(const Trigger &trigger)
{
    return !TRIGGER_FOR_ROW(trigger.tgtype) && trigger.tgnattr > 0 &&
           OidIsValid(filter_in_condition(trigger));
}

/* Reads a target's binding trigger, with the columns as they are numbered in `table`. */
bool
read_attachment_for(Relation target, Relation table, Oid function, Binding *binding)
{
    const Trigger *found = find_trigger(target, function, is_binding_trigger);

    if (found == nullptr)
        return false;

    /* Looking up columns can rebuild the relcache entry that `found` points into. */
    const Trigger *trigger =
        &CopyTriggerDesc(target->trigdesc)->triggers[found - target->trigdesc->triggers];

    *binding = {};
    binding->filter = filter_in_condition(*trigger);
    binding->root = RelationGetRelid(target);
    binding->attached = true;
    for (int i = 0; i < trigger->tgnargs; i++)
        parse_option(binding, trigger->tgargs[i]);

    const int key_count = trigger->tgnattr - (binding->action == Action::Mark ? 1 : 0);
    const auto name_of = [&](int i)
    { return get_attname(binding->root, trigger->tgattr[i], false); };

    for (int i = 0; i < key_count; i++)
        add_key_column(binding, table, name_of(i));
    set_mark_column(binding, table, key_count < trigger->tgnattr ? name_of(key_count) : nullptr);
    return key_count > 0;
}

Binding
read_attached(Relation table, Oid function)
{
    Binding binding;
    Relation target =
        open_ancestor(table, [&](Relation ancestor)
                      { return read_attachment_for(ancestor, table, function, &binding); });

    if (target == nullptr)
        ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
                        errmsg("the qht trigger on table \"%s\" has no filter or no key",
                               RelationGetRelationName(table)),
                        errdetail("One of them was dropped, or the trigger was written without "
                                  "arguments."),
                        errhint("Call qht_detach() on the table, and qht_attach() again if you "
                                "want it deduplicated.")));
    check_is_not_partition(target);

    Relation filter = open_filter_relation(binding.filter, AccessShareLock);

    if (target_of_filter(filter, function) != binding.root)
        ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
                        errmsg("filter table \"%s\" is not attached to table \"%s\"",
                               RelationGetRelationName(filter), RelationGetRelationName(target)),
                        errhint("Call qht_detach() on the table, and then qht_attach().")));
    table_close(filter, AccessShareLock);
    table_close(target, NoLock);
    return binding;
}

/* search_path is the inserter's, and so has no say. */
Oid
find_named_filter(const char *name, Relation root)
{
    RangeVar *filter = makeRangeVarFromNameList(textToQualifiedNameList(cstring_to_text(name)));
    const Oid schema = filter->schemaname != nullptr ? LookupNamespaceNoError(filter->schemaname)
                                                     : RelationGetNamespace(root);
    const Oid oid = get_relname_relid(filter->relname, schema);

    if (!OidIsValid(oid))
        ereport(ERROR, (errcode(ERRCODE_UNDEFINED_TABLE),
                        errmsg("filter table \"%s\" does not exist", name),
                        errhint("Create the trigger on \"%s\" again with the filter's present "
                                "name, and its schema if that is not the table's.",
                                RelationGetRelationName(root))));
    return oid;
}

/* On a partition, only a trigger that sees a row leave can tell that it is the one arriving. */
void
check_sees_moves(Relation table, Relation root, const Trigger *trigger)
{
    const auto is_original = [&](const Trigger &other)
    { return other.tgtype == trigger->tgtype && strcmp(other.tgname, trigger->tgname) == 0; };

    if (find_trigger(root, trigger->tgfoid, is_original) == nullptr)
        check_is_not_partition(table);
    if (!TRIGGER_FOR_UPDATE(trigger->tgtype) || !TRIGGER_FOR_DELETE(trigger->tgtype) ||
        trigger->tgnattr != 0 || trigger->tgqual != nullptr)
        ereport(ERROR,
                (errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
                 errmsg("trigger \"%s\" on partitioned table \"%s\" does not see every change",
                        trigger->tgname, RelationGetRelationName(root)),
                 errdetail("A row that an UPDATE moves between partitions could be lost."),
                 errhint("Create it BEFORE INSERT OR UPDATE OR DELETE, with no column list and no "
                         "WHEN.")));
}

Binding
read_hand_written(Relation table, const Trigger *trigger)
{
    Relation root =
        open_ancestor(table, [](Relation ancestor) { return !ancestor->rd_rel->relispartition; });
    const char *mark = nullptr;
    Binding binding = {};

    if (root == nullptr)
        elog(ERROR, "partition \"%s\" has no parent", RelationGetRelationName(table));
    binding.filter = find_named_filter(trigger->tgargs[0], root);
    binding.root = RelationGetRelid(root);
    binding.forget_deleted = true;
    if (root != table && TRIGGER_FOR_ROW(trigger->tgtype) && TRIGGER_FOR_INSERT(trigger->tgtype))
        check_sees_moves(table, root, trigger);
    table_close(root, NoLock);

    for (int i = 1; i < trigger->tgnargs; i++)
    {
        if (const char *column = option_value(trigger->tgargs[i], "mark_column"))
            mark = column;
        else if (!parse_option(&binding, trigger->tgargs[i]))
            add_key_column(&binding, table, trigger->tgargs[i]);
    }
    set_mark_column(&binding, table, mark);
    if (binding.key_count == 0 && TRIGGER_FOR_ROW(trigger->tgtype))
        ereport(ERROR, (errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
                        errmsg("trigger \"%s\" names no key column", trigger->tgname),
                        errhint("Write qht_dedup('filter', 'column', ...).")));
    return binding;
}

} // namespace

Binding
read_binding(Relation table, const Trigger *trigger)
{
    return trigger->tgnargs == 0 || is_binding_trigger(*trigger)
               ? read_attached(table, trigger->tgfoid)
               : read_hand_written(table, trigger);
}

bool
read_attachment(Relation target, Oid function, Binding *binding)
{
    return read_attachment_for(target, target, function, binding);
}

Oid
target_of_filter(Relation filter, Oid function)
{
    const Trigger *backlink = find_trigger(
        filter, function, [](const Trigger &trigger) { return OidIsValid(trigger.tgconstrrelid); });

    return backlink != nullptr ? backlink->tgconstrrelid : InvalidOid;
}

Oid
dedup_function(Oid sibling)
{
    return GetSysCacheOid3(PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum("qht_dedup"),
                           PointerGetDatum(buildoidvector(nullptr, 0)),
                           ObjectIdGetDatum(get_func_namespace(sibling)));
}

} // namespace qht

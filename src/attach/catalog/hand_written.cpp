/*
 * Reading the arguments of a hand-written trigger: qht_dedup('filter', 'column', ..., 'option=x').
 */
#include "attach/catalog/definition.h"

#include "attach/catalog/columns.h"
#include "attach/catalog/members.h"
#include "attach/catalog/triggers.h"

extern "C"
{
#include "access/table.h"
#include "catalog/namespace.h"
#include "catalog/pg_trigger.h"
#include "utils/rel.h"
#include "utils/varlena.h"
}

namespace qht
{

namespace
{

Relation
open_topmost(Oid table)
{
    while (get_rel_relispartition(table))
        table = parent_of(table);
    return table_open(table, AccessShareLock);
}

/* The search_path is the inserting user's, so it must not choose the filter. */
Oid
find_named_filter(const char *name, Relation target)
{
    RangeVar *filter = makeRangeVarFromNameList(textToQualifiedNameList(cstring_to_text(name)));
    const Oid schema = filter->schemaname != nullptr ? LookupNamespaceNoError(filter->schemaname)
                                                     : RelationGetNamespace(target);
    const Oid oid = get_relname_relid(filter->relname, schema);

    if (!OidIsValid(oid))
        ereport(ERROR, (errcode(ERRCODE_UNDEFINED_TABLE),
                        errmsg("filter table \"%s\" does not exist", name),
                        errhint("Create the trigger on \"%s\" again with the filter's present "
                                "name, and its schema if that is not the table's.",
                                RelationGetRelationName(target))));
    return oid;
}

bool
has_original(Relation target, const Trigger *clone)
{
    for (const CatalogTrigger *other : each<CatalogTrigger>(triggers_of(RelationGetRelid(target))))
    {
        if (other->type == clone->tgtype && strcmp(other->name, clone->tgname) == 0)
            return true;
    }
    return false;
}

/* On a partition, only a trigger that sees a row leave can tell that it is the one arriving. */
void
check_sees_moves(Relation table, Relation target, const Trigger *trigger)
{
    if (!has_original(target, trigger))
        check_is_not_partition(table);
    if (!TRIGGER_FOR_UPDATE(trigger->tgtype) || !TRIGGER_FOR_DELETE(trigger->tgtype) ||
        trigger->tgnattr != 0 || trigger->tgqual != nullptr)
        ereport(ERROR,
                (errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
                 errmsg("trigger \"%s\" on partitioned table \"%s\" does not see every change",
                        trigger->tgname, RelationGetRelationName(target)),
                 errdetail("A row that an UPDATE moves between partitions could be lost."),
                 errhint("Create it BEFORE INSERT OR UPDATE OR DELETE, with no column list and no "
                         "WHEN.")));
}

/* Any other argument is a column, however odd its name. */
bool
is_option(const char *argument)
{
    return strstr(argument, "on_duplicate=") == argument ||
           strstr(argument, "mark_column=") == argument ||
           strstr(argument, "forget_deleted=") == argument;
}

} // namespace

Definition *
read_hand_written(Relation table, const Trigger *trigger)
{
    Relation target = open_topmost(RelationGetRelid(table));
    auto *definition = allocate<Definition>(CurrentMemoryContext);

    *definition = {{RelationGetRelid(target)}, find_named_filter(trigger->tgargs[0], target)};
    definition->is_hand_written = true;
    definition->action = parse_action(stored_option(*trigger, "on_duplicate", "skip"));
    definition->forget_deleted = DatumGetBool(DirectFunctionCall1(
        boolin, CStringGetDatum(stored_option(*trigger, "forget_deleted", "true"))));
    if (target != table && TRIGGER_FOR_ROW(trigger->tgtype) && TRIGGER_FOR_INSERT(trigger->tgtype))
        check_sees_moves(table, target, trigger);

    for (int i = 1; i < trigger->tgnargs; i++)
    {
        if (!is_option(trigger->tgargs[i]))
            add_key_column(definition, target, trigger->tgargs[i]);
    }
    set_mark_column(definition, target, stored_option(*trigger, "mark_column"));
    if (definition->action == Action::Divert || definition->action == Action::Update)
        ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
                        errmsg("a hand-written trigger cannot divert or update rows"),
                        errhint("Use qht_attach().")));
    if (definition->key == NIL && TRIGGER_FOR_ROW(trigger->tgtype))
        ereport(ERROR, (errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
                        errmsg("trigger \"%s\" names no key column", trigger->tgname),
                        errhint("Write qht_dedup('filter', 'column', ...).")));
    table_close(target, NoLock);
    return definition;
}

} // namespace qht

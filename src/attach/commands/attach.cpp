/*
 * qht_attach: giving a table a filter and the triggers that README describes.
 */
#include "attach/commands/attach.h"

#include "pg/compat.h"
#include "table/privileges.h"
#include "table/settings.h"
#include "table/sql.h"
#include "table/statistics.h"
#include "attach/catalog/columns.h"
#include "attach/catalog/members.h"
#include "attach/upkeep/convert.h"
#include "attach/catalog/triggers.h"
#include "attach/upkeep/sources.h"

extern "C"
{
#include "access/table.h"
#include "catalog/dependency.h"
#include "catalog/namespace.h"
#include "catalog/pg_am.h"
#include "commands/defrem.h"
#include "storage/lmgr.h"
#include "tcop/utility.h"
}

namespace qht
{

namespace
{

/* This lock keeps DDL out.  Writers are kept out only once the filter has been allocated. */
Relation
open_target(Oid oid)
{
    check_owner(oid);

    Relation target = table_open(oid, ShareUpdateExclusiveLock);
    const char kind = target->rd_rel->relkind;

    if ((kind != RELKIND_RELATION && kind != RELKIND_PARTITIONED_TABLE) || is_filter_table(target))
        ereport(ERROR, (errcode(ERRCODE_WRONG_OBJECT_TYPE),
                        errmsg("cannot attach a filter to \"%s\"", RelationGetRelationName(target)),
                        errhint("The target must be an ordinary or a partitioned table.")));
    if (kind == RELKIND_RELATION && target->rd_rel->relam != HEAP_TABLE_AM_OID)
        ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
                        errmsg("cannot attach a filter to a table that is not a heap"),
                        errhint("Use qht_create_filter() and a hand-written trigger.")));
    check_is_not_partition(target);
    if (kind == RELKIND_PARTITIONED_TABLE && RelationUsesLocalBuffers(target))
        ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
                        errmsg("cannot attach a filter to a temporary partitioned table"),
                        errdetail("ON COMMIT can empty its partitions without telling the filter."),
                        errhint("Use a temporary table that is not partitioned.")));
    return target;
}

void
check_has_room(Relation target, const AttachArguments &arguments)
{
    List *others = read_definitions(target, false);

    /* DROP ... CASCADE, or a dump of the table alone, leaves triggers without a filter. */
    if (others == NIL && find_trigger(arguments.target, TriggerRole::Check) != nullptr)
        detach_filters(arguments.target, nullptr);
    for (const Definition *other : each<Definition>(others))
    {
        if (arguments.name == nullptr && !other->is_named)
            ereport(ERROR,
                    (errcode(ERRCODE_DUPLICATE_OBJECT),
                     errmsg("table \"%s\" already has a filter", RelationGetRelationName(target)),
                     errhint("Call qht_detach() on it first, or give the new filter a name.")));
    }
}

/* A filter must not outlast a crash that any of its rows do not. */
char
filter_persistence(Relation target, bool unlogged)
{
    List *tables = find_all_inheritors(RelationGetRelid(target), AccessShareLock, nullptr);
    ListCell *cell;

    foreach (cell, tables)
    {
        const Oid table = lfirst_oid(cell);

        unlogged |= get_rel_relkind(table) == RELKIND_RELATION &&
                    get_rel_persistence(table) == RELPERSISTENCE_UNLOGGED;
    }

    /* The schema of a temporary table makes its filter temporary too. */
    return unlogged && !RelationUsesLocalBuffers(target) ? RELPERSISTENCE_UNLOGGED
                                                         : RELPERSISTENCE_PERMANENT;
}

Oid
create_filter(Relation target, const AttachArguments &arguments, const TableShape &settings)
{
    const Oid owner = target->rd_rel->relowner;
    const FilterName given = parse_filter_name(arguments.target, arguments.name);
    const Oid schema = given.schema;
    const char *name = given.name != nullptr ? given.name
                                             : ChooseRelationName(RelationGetRelationName(target),
                                                                  nullptr, "qht", schema, false);
    const Oid filter = create_filter_table(
        extension_schema(), schema, name, filter_persistence(target, arguments.unlogged), settings);

    if (owner != GetUserId())
        run_sql(psprintf("ALTER TABLE %s OWNER TO %s", qualified_relation_name(filter),
                         quote_identifier(GetUserNameFromId(owner, false))));
    if (get_rel_persistence(filter) == RELPERSISTENCE_PERMANENT && is_schema_published(schema))
        ereport(NOTICE, (errmsg("filter table \"%s\" is part of a publication", name),
                         errhint("Make the same call on each subscriber before it refreshes its "
                                 "subscription.")));
    return filter;
}

void
create_triggers(const Definition &definition)
{
    create_definition_trigger(definition);
    create_check_trigger(definition.target);
    if (catalog_version() >= Release::V1_1)
        create_follow_triggers(definition.target);

    /* Last, since until then the event triggers see no filter that they might feed. */
    create_backlink(definition.filter, definition.target);
}

/* ON COMMIT DROP fires no event trigger.  A temporary table is never dumped, so this will do. */
void
drop_together(const Definition &definition)
{
    const ObjectAddress filter = {RelationRelationId, definition.filter, 0};
    const ObjectAddress target = {RelationRelationId, definition.target, 0};

    recordDependencyOn(&filter, &target, DEPENDENCY_AUTO);
}

void
backfill(FilterTable *table, const Definition &definition)
{
    List *feeds = NIL;

    for (const Member *member : each<Member>(members_of(definition.target)))
    {
        if (!member->holds_rows || blocks_of(member->table) == 0)
            continue;
        feeds = lappend(feeds, allocate<Feed>(CurrentMemoryContext));
        *static_cast<Feed *>(llast(feeds)) = {member->table, kRowless, true};
    }
    provide_sources(table, definition, definition.target, Feeding::AsIndex);

    /* Its lone trigger follows the members, which have no sources. */
    if (feeds != NIL && catalog_version() == Release::V1_0)
        feed_members(table, definition, definition.target, feeds, Feeding::AsIndex);
    if (feeds != NIL && !can_add_keys(*table, definition))
        ereport(NOTICE,
                (errmsg("the filter of table \"%s\" starts empty", get_rel_name(definition.target)),
                 errhint("To feed it the rows that the table holds, name their time column "
                         "in backfill_time.")));
}

} // namespace

Oid
attach_filter(const AttachArguments &arguments)
{
    const TableShape settings =
        settings_for(arguments.capacity, arguments.within, arguments.fpr, arguments.refresh,
                     arguments.keyed, arguments.within != 0 && arguments.time_column != nullptr,
                     catalog_version() == Release::V1_0 ? 2 : 3);
    Relation target = open_target(arguments.target);

    check_has_room(target, arguments);

    Definition definition = parse_definition(target, arguments);

    definition.filter = create_filter(target, arguments, settings);
    if (RelationUsesLocalBuffers(target))
        drop_together(definition);
    table_close(target, NoLock);

    /* The table first, as a writer locks them. */
    lock_members(arguments.target, ShareRowExclusiveLock);
    create_triggers(definition);
    with_open_filter(definition.filter,
                     [&](FilterTable *table)
                     {
                         if (arguments.backfill)
                             backfill(table, definition);
                         else
                             provide_sources(table, definition, definition.target, Feeding::Waived);
                     });
    return definition.filter;
}

/* For the upgrade script: gives the tables that 1.0 attached the triggers that they lack. */
QHT_FUNCTION(qht_update_triggers)
{
    for (const CatalogTrigger *trigger : each<CatalogTrigger>(triggers_of(InvalidOid)))
    {
        if (trigger->role == TriggerRole::Check && !trigger->is_clone)
            complete_old_triggers(trigger->table);
    }
    PG_RETURN_VOID();
}

/* For the upgrade script of 1.2.  A damaged filter is left for qht_rebuild. */
QHT_FUNCTION(qht_convert_filters)
{
    for (const CatalogTrigger *trigger : each<CatalogTrigger>(triggers_of(InvalidOid)))
    {
        const Definition *definition =
            trigger->role == TriggerRole::Backlink &&
                    !isOtherTempNamespace(get_rel_namespace(trigger->table))
                ? definition_of_filter(trigger->table)
                : nullptr;

        if (definition == nullptr)
            continue;
        if (ErrorData *error = catch_error(means_damage, [&] { convert_filter(*definition); }))
        {
            error->elevel = WARNING;
            ThrowErrorData(error);
        }
    }
    PG_RETURN_VOID();
}

} // namespace qht

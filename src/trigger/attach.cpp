/*
 * qht_attach: giving a table a filter and the triggers that binding.h describes.
 */
#include "pg/pg.h"

#include "pg/arguments.h"
#include "trigger/backfill.h"
#include "table/filter_table.h"
#include "table/privileges.h"
#include "trigger/row_key.h"
#include "table/settings.h"
#include "table/sql.h"

extern "C"
{
#include "access/table.h"
#include "catalog/dependency.h"
#include "catalog/pg_inherits.h"
#include "commands/defrem.h"
#include "commands/trigger.h"
#include "tcop/utility.h"
#include "utils/array.h"
#include "utils/rel.h"
}

namespace qht
{

namespace
{

enum AttachArgument
{
    kTarget,
    kKey,
    kCapacity,
    kWithin,
    kOnDuplicate,
    kMarkColumn,
    kFpr,
    kRefresh,
    kForgetDeleted,
    kKeyed,
    kBackfill,
    kBackfillTime,
};

const char *
text_argument(FunctionCallInfo fcinfo, int number)
{
    return PG_ARGISNULL(number) ? nullptr : text_to_cstring(PG_GETARG_TEXT_PP(number));
}

void
require_arguments(FunctionCallInfo fcinfo)
{
    required_argument(fcinfo, kTarget, "target");
    required_argument(fcinfo, kKey, "key");
    required_argument(fcinfo, kCapacity, "capacity");
    required_argument(fcinfo, kOnDuplicate, "on_duplicate");
    required_argument(fcinfo, kFpr, "fpr");
    required_argument(fcinfo, kRefresh, "refresh");
    required_argument(fcinfo, kForgetDeleted, "forget_deleted");
    required_argument(fcinfo, kKeyed, "keyed");
    required_argument(fcinfo, kBackfill, "backfill");
}

/* Takes the lock that CREATE TRIGGER needs, which also keeps writers out during the backfill. */
Relation
open_target(Oid oid)
{
    check_owner(oid);

    Relation target = table_open(oid, ShareRowExclusiveLock);
    const char kind = target->rd_rel->relkind;

    if ((kind != RELKIND_RELATION && kind != RELKIND_PARTITIONED_TABLE) || is_filter_table(target))
        ereport(ERROR, (errcode(ERRCODE_WRONG_OBJECT_TYPE),
                        errmsg("cannot attach a filter to \"%s\"", RelationGetRelationName(target)),
                        errhint("The target must be an ordinary or a partitioned table.")));
    check_is_not_partition(target);
    if (kind == RELKIND_PARTITIONED_TABLE && RelationUsesLocalBuffers(target))
        ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
                        errmsg("cannot attach a filter to a temporary partitioned table"),
                        errdetail("ON COMMIT can empty its partitions without telling the filter."),
                        errhint("Use a temporary table that is not partitioned.")));

    /* A row that one filter let through and another skipped would count as seen. */
    if (OidIsValid(get_trigger_oid(oid, kRowTriggerName, true)) ||
        OidIsValid(get_trigger_oid(oid, kBindingTriggerName, true)))
        ereport(ERROR,
                (errcode(ERRCODE_DUPLICATE_OBJECT),
                 errmsg("table \"%s\" already has a filter", RelationGetRelationName(target)),
                 errhint("Call qht_detach() on it first.")));
    return target;
}

void
set_key(Binding *binding, Relation target, ArrayType *key)
{
    Datum *names;
    bool *nulls;
    int count;

    deconstruct_array(key, TEXTOID, -1, false, TYPALIGN_INT, &names, &nulls, &count);
    if (count == 0 || array_contains_nulls(key))
        ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                        errmsg("key must be a list of one or more column names"),
                        errhint("Write, for example, '{event_id}' or '{user_id, url}'.")));
    for (int i = 0; i < count; i++)
        add_key_column(binding, target, TextDatumGetCString(names[i]));

    /* An unfit type is better refused now than at the first insert. */
    create_row_encoder(RelationGetDescr(target), *binding);
}

/* A filter must not outlast a crash that any of its rows do not. */
char
filter_persistence(Relation target)
{
    List *tables = find_all_inheritors(RelationGetRelid(target), ShareRowExclusiveLock, nullptr);
    ListCell *cell;

    foreach (cell, tables)
    {
        const Oid table = lfirst_oid(cell);

        if (get_rel_relkind(table) == RELKIND_RELATION &&
            get_rel_persistence(table) == RELPERSISTENCE_UNLOGGED)
            return RELPERSISTENCE_UNLOGGED;
    }
    return RELPERSISTENCE_PERMANENT;
}

void
create_triggers(const Binding &binding, const char *function)
{
    const char *target = qualified_relation_name(binding.root);
    const char *filter = qualified_relation_name(binding.filter);
    StringInfoData columns;

    initStringInfo(&columns);
    for (int i = 0; i < binding.key_count + (binding.action == Action::Mark ? 1 : 0); i++)
        appendStringInfo(
            &columns, "%s%s", i > 0 ? ", " : "",
            quote_identifier(get_attname(
                binding.root, i < binding.key_count ? binding.key[i] : binding.mark, false)));

    run_sql(psprintf("CREATE CONSTRAINT TRIGGER %s AFTER UPDATE ON %s FROM %s "
                     "FOR EACH ROW EXECUTE FUNCTION %s()",
                     kBacklinkTriggerName, filter, target, function));
    run_sql(psprintf("CREATE TRIGGER %s BEFORE TRUNCATE OR UPDATE OF %s ON %s FOR EACH STATEMENT "
                     "WHEN (%s::pg_catalog.regclass IS NOT NULL) "
                     "EXECUTE FUNCTION %s('on_duplicate=%s', 'forget_deleted=%s')",
                     kBindingTriggerName, columns.data, target, quote_literal_cstr(filter),
                     function, action_name(binding.action),
                     binding.forget_deleted ? "true" : "false"));
    run_sql(psprintf("CREATE TRIGGER %s BEFORE INSERT OR UPDATE OR DELETE ON %s "
                     "FOR EACH ROW EXECUTE FUNCTION %s()",
                     kRowTriggerName, target, function));
}

/* ON COMMIT DROP fires no event trigger.  A temporary table is never dumped, so this will do. */
void
drop_together(const Binding &binding)
{
    const ObjectAddress filter = {RelationRelationId, binding.filter, 0};
    const ObjectAddress target = {RelationRelationId, binding.root, 0};

    recordDependencyOn(&filter, &target, DEPENDENCY_AUTO);
}

} // namespace

QHT_FUNCTION(qht_attach)
{
    PreventCommandIfReadOnly("qht_attach()");
    require_arguments(fcinfo);

    const TableShape settings =
        settings_for(PG_GETARG_INT64(kCapacity), within_argument(fcinfo, kWithin),
                     PG_GETARG_FLOAT8(kFpr), PG_GETARG_BOOL(kRefresh), PG_GETARG_BOOL(kKeyed));
    const char *time_column = text_argument(fcinfo, kBackfillTime);
    Relation target = open_target(PG_GETARG_OID(kTarget));
    Binding binding = {};

    binding.root = RelationGetRelid(target);
    binding.action = parse_action(text_argument(fcinfo, kOnDuplicate));
    binding.forget_deleted = PG_GETARG_BOOL(kForgetDeleted);
    set_key(&binding, target, PG_GETARG_ARRAYTYPE_P(kKey));
    set_mark_column(&binding, target, text_argument(fcinfo, kMarkColumn));
    if (time_column != nullptr)
        check_time_column(target, time_column);

    const Oid extension_schema = get_func_namespace(fcinfo->flinfo->fn_oid);
    const Oid schema = RelationGetNamespace(target);
    const Oid owner = target->rd_rel->relowner;

    binding.filter = create_filter_table(
        extension_schema, schema,
        ChooseRelationName(RelationGetRelationName(target), nullptr, "qht", schema, false),
        filter_persistence(target), settings);
    if (owner != GetUserId())
        run_sql(psprintf("ALTER TABLE %s OWNER TO %s", qualified_relation_name(binding.filter),
                         quote_identifier(GetUserNameFromId(owner, false))));
    create_triggers(binding, qualified_name(extension_schema, "qht_dedup"));
    if (RelationUsesLocalBuffers(target))
        drop_together(binding);

    if (PG_GETARG_BOOL(kBackfill) && settings.promise.within != 0 && time_column == nullptr)
        ereport(NOTICE,
                (errmsg("the filter of table \"%s\" starts empty", RelationGetRelationName(target)),
                 errhint("To feed it the rows that the table holds, name their time column "
                         "in backfill_time.")));
    else if (PG_GETARG_BOOL(kBackfill))
        backfill(target, binding, time_column);
    table_close(target, NoLock);
    PG_RETURN_OID(binding.filter);
}

} // namespace qht

/*
 * Writing a marker as a trigger, and reading it back.
 */
#include "citus/marker.h"

#include "table/sql.h"
#include "citus/catalog.h"
#include "attach/catalog/triggers.h"

extern "C"
{
#include "access/relation.h"
#include "catalog/pg_proc.h"
#include "commands/trigger.h"
#include "utils/rel.h"
#include "utils/ruleutils.h"
#include "utils/syscache.h"
#include "utils/varlena.h"
}

namespace qht
{

namespace
{

/* Release 1.1 did not name them. */
constexpr char kFieldsOf1_1[] = "key,predicate,mark_column,time_column,backfill_time";

/* Anyone with the TRIGGER privilege can make a trigger that only looks like a marker. */
void
expect(bool is_sound, const Trigger &trigger)
{
    if (!is_sound)
        ereport(ERROR, (errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
                        errmsg("trigger \"%s\" was not made by qht_attach()", trigger.tgname),
                        errhint("Only qht_attach() may use the function qht_marker().")));
}

List *
elements_of_row(void *row, const Trigger &trigger)
{
    expect(row != nullptr && IsA(row, RowExpr), trigger);
    return castNode(RowExpr, row)->args;
}

/* In a trigger's condition OLD is relation 1, as the target is in a definition. */
void
read_fields(AttachArguments *arguments, const Trigger &trigger)
{
    void *condition = trigger.tgqual != nullptr ? stringToNode(trigger.tgqual) : nullptr;

    expect(is_andclause(condition) && IsA(llast(castNode(BoolExpr, condition)->args), NullTest) &&
               !any_node(static_cast<Node *>(condition),
                         [](Node *node)
                         {
                             return IsA(node, Var) && (castNode(Var, node)->varno != 1 ||
                                                       castNode(Var, node)->varattno <= 0);
                         }),
           trigger);

    List *fields =
        elements_of_row(llast_node(NullTest, castNode(BoolExpr, condition)->args)->arg, trigger);
    KeptOptions options = rules_of(*arguments);
    List *names;

    expect(SplitIdentifierString(pstrdup(stored_option(trigger, "fields", kFieldsOf1_1)), ',',
                                 &names) &&
               list_length(names) == list_length(fields),
           trigger);
    for (int i = 0; i < list_length(fields); i++)
    {
        for (Node *value : each<Node>(elements_of_row(list_nth(fields, i), trigger)))
            expect(add_reference(&options, static_cast<char *>(list_nth(names, i)), value),
                   trigger);
    }
    expect(options.key != NIL && arguments->name != nullptr, trigger);
    describe_options(options, arguments);
}

Marker *
read_marker(Oid table, const Trigger &trigger)
{
    auto *marker = allocate<Marker>(CurrentMemoryContext);

    *marker = {trigger.tgname, stored_options(table, trigger),
               strtoll(stored_option(trigger, "shard_capacity", ""), nullptr, 10),
               strcmp(stored_option(trigger, "named", ""), "true") == 0};
    read_fields(&marker->arguments, trigger);
    return marker;
}

const char *
deparse_field(Node *value, void *context)
{
    return psprintf("ROW(%s)",
                    deparse_expression(value, static_cast<List *>(context), true, false));
}

/* Citus refuses triggers on distributed tables unless it is told that they are safe. */
void
run_trigger_command(const char *command)
{
    const int settings = use_portable_settings();

    set_until_restored("citus.enable_unsafe_triggers", "on");
    set_until_restored("citus.enable_ddl_propagation", "on");
    run_sql(command);
    restore_settings(settings);
}

} // namespace

Oid
marker_function()
{
    const Oid function = GetSysCacheOid3(
        PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum("qht_marker"),
        PointerGetDatum(buildoidvector(nullptr, 0)), ObjectIdGetDatum(extension_schema()));

    return catalog_version() >= Release::V1_1 ? function : InvalidOid;
}

List *
markers_of(Oid table)
{
    Relation relation = try_relation_open(table, AccessShareLock);
    List *markers = NIL;

    if (relation == nullptr)
        return NIL;

    /* A copy, since any catalog lookup may rebuild the relcache entry. */
    const TriggerDesc *triggers = CopyTriggerDesc(relation->trigdesc);
    const Oid function = marker_function();

    relation_close(relation, NoLock);
    for (int i = 0; triggers != nullptr && i < triggers->numtriggers; i++)
    {
        const Trigger &trigger = triggers->triggers[i];

        if (trigger.tgfoid == function && !trigger.tgisclone)
            markers = lappend(markers, read_marker(table, trigger));
    }
    return markers;
}

Marker *
find_marker(Oid table, const char *trigger_name)
{
    for (Marker *marker : each<Marker>(markers_of(table)))
    {
        if (strcmp(marker->trigger_name, trigger_name) == 0)
            return marker;
    }
    return nullptr;
}

Definition
check_marker(const Marker &marker)
{
    Relation table = relation_open(marker.arguments.target, NoLock);
    AttachArguments arguments = marker.arguments;

    arguments.name = quote_identifier(arguments.name);

    const Definition definition = parse_definition(table, arguments);

    check_distribution(definition);
    relation_close(table, NoLock);
    return definition;
}

void
write_marker(const Marker &marker)
{
    const Oid target = marker.arguments.target;
    const Definition definition = check_marker(marker);
    const int settings = use_portable_settings();
    const References fields =
        references_text(definition, deparse_field, deparse_context_for("old", target));

    restore_settings(settings);
    run_trigger_command(psprintf(
        "CREATE %sTRIGGER %s AFTER DELETE ON %s FOR EACH ROW WHEN (false AND ROW(%s) IS NULL) "
        "EXECUTE FUNCTION %s(%s, 'named=%s', 'shard_capacity=" INT64_FORMAT "', 'fields=%s')",
        find_marker(target, marker.trigger_name) != nullptr ? "OR REPLACE " : "",
        quote_identifier(marker.trigger_name), qualified_relation_name(target), fields.values,
        qualified_name(extension_schema(), "qht_marker"), options_text(marker.arguments, true),
        marker.is_named ? "true" : "false", marker.shard_capacity, fields.names));
}

void
drop_marker(const Marker &marker)
{
    run_trigger_command(psprintf("DROP TRIGGER %s ON %s", quote_identifier(marker.trigger_name),
                                 qualified_relation_name(marker.arguments.target)));
}

/* A marker's condition is false, so this is never reached through one. */
QHT_FUNCTION(qht_marker)
{
    ereport(ERROR, (errcode(ERRCODE_E_R_I_E_TRIGGER_PROTOCOL_VIOLATED),
                    errmsg("qht_marker() is not meant to be called"),
                    errhint("Use qht_attach() to deduplicate a distributed table.")));
    pg_unreachable();
}

} // namespace qht

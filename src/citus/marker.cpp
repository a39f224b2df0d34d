/*
 * Writing a marker as a trigger, and reading it back.
 */
#include "citus/marker.h"

#include "table/sql.h"
#include "citus/catalog.h"
#include "attach/catalog/columns.h"
#include "attach/catalog/run_as.h"
#include "attach/catalog/triggers.h"

extern "C"
{
#include "access/relation.h"
#include "catalog/pg_proc.h"
#include "commands/trigger.h"
#include "common/shortest_dec.h"
#include "utils/rel.h"
#include "utils/ruleutils.h"
#include "utils/syscache.h"
}

namespace qht
{

namespace
{

enum Field
{
    kKey,
    kPredicate,
    kMarkColumn,
    kTimeColumn,
    kBackfillTime,
    kFieldCount,
};

/* Calls visit(name, pointer) for each of the trigger's arguments. */
template <class AnyMarker, class Visit>
void
for_each_argument(AnyMarker *marker, Visit visit)
{
    visit("name", &marker->arguments.name);
    visit("named", &marker->is_named);
    visit("capacity", &marker->arguments.capacity);
    visit("shard_capacity", &marker->shard_capacity);
    visit("within", &marker->arguments.within);
    visit("on_duplicate", &marker->arguments.on_duplicate);
    visit("fpr", &marker->arguments.fpr);
    visit("refresh", &marker->arguments.refresh);
    visit("forget_deleted", &marker->arguments.forget_deleted);
    visit("keyed", &marker->arguments.keyed);
    visit("backfill", &marker->arguments.backfill);
    visit("nulls_distinct", &marker->arguments.nulls_distinct);
    visit("exact", &marker->arguments.exact);
    visit("unlogged", &marker->arguments.unlogged);
}

const char *
text_of(const char *value)
{
    return value;
}

const char *
text_of(bool value)
{
    return value ? "true" : "false";
}

const char *
text_of(int64 value)
{
    return psprintf(INT64_FORMAT, value);
}

const char *
text_of(double value)
{
    return double_to_shortest_decimal(value);
}

void
parse(const char **value, const char *text)
{
    *value = text;
}

void
parse(bool *value, const char *text)
{
    *value = DatumGetBool(DirectFunctionCall1(boolin, CStringGetDatum(text)));
}

void
parse(int64 *value, const char *text)
{
    *value = DatumGetInt64(DirectFunctionCall1(int8in, CStringGetDatum(text)));
}

void
parse(double *value, const char *text)
{
    *value = DatumGetFloat8(DirectFunctionCall1(float8in, CStringGetDatum(text)));
}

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

    expect(list_length(fields) == kFieldCount, trigger);

    const auto field = [&](Field number)
    { return elements_of_row(list_nth(fields, number), trigger); };
    const auto optional = [&](Field number, auto deparse) -> const char *
    {
        return field(number) != NIL
                   ? deparse(arguments->target, static_cast<Node *>(linitial(field(number))))
                   : nullptr;
    };

    for (Node *element : each<Node>(field(kKey)))
        arguments->key =
            lappend(arguments->key, pstrdup(key_element_text(arguments->target, element)));
    expect(arguments->key != NIL, trigger);
    arguments->predicate = optional(kPredicate, deparse_for);
    arguments->mark_column = optional(kMarkColumn, key_element_text);
    arguments->time_column = optional(kTimeColumn, key_element_text);
    arguments->backfill_time = optional(kBackfillTime, key_element_text);
}

Marker *
read_marker(Oid table, const Trigger &trigger)
{
    auto *marker = allocate<Marker>(CurrentMemoryContext);
    int index = 0;

    marker->trigger_name = trigger.tgname;
    marker->arguments.target = table;
    for_each_argument(marker,
                      [&](const char *name, auto *value)
                      {
                          const char *text = index < trigger.tgnargs
                                                 ? option_value(trigger.tgargs[index++], name)
                                                 : nullptr;

                          expect(text != nullptr, trigger);
                          parse(value, text);
                      });
    read_fields(&marker->arguments, trigger);
    return marker;
}

const char *
row_text(Oid table, List *expressions)
{
    List *context = deparse_context_for("old", table);
    StringInfoData text;

    initStringInfo(&text);
    for (Node *expression : each<Node>(expressions))
        appendStringInfo(&text, "%s%s", text.len > 0 ? ", " : "",
                         deparse_expression(expression, context, true, false));
    return psprintf("ROW(%s)", text.data);
}

/* The expressions are written as the server deparses them, never as the user did. */
const char *
fields_text(Relation table, const Definition &definition)
{
    const auto row_of = [&](Node *value)
    { return row_text(definition.target, value != nullptr ? lappend(NIL, value) : NIL); };
    const auto column = [&](AttrNumber number, bool is_wanted = true)
    {
        return row_of(is_wanted && number != InvalidAttrNumber ? column_reference(table, number)
                                                               : nullptr);
    };

    return psprintf("%s, %s, %s, %s, %s", row_text(definition.target, definition.key),
                    row_of(definition.predicate), column(definition.mark),
                    column(definition.time, definition.has_event_time),
                    column(definition.time, !definition.has_event_time));
}

const char *
arguments_text(const Marker &marker)
{
    StringInfoData text;

    initStringInfo(&text);
    for_each_argument(&marker,
                      [&text](const char *name, const auto *value)
                      {
                          appendStringInfo(
                              &text, "%s%s", text.len > 0 ? ", " : "",
                              quote_literal_cstr(psprintf("%s=%s", name, text_of(*value))));
                      });
    return text.data;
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

/* A copy, since any catalog lookup may rebuild the relcache entry. */
const TriggerDesc *
copy_triggers(Oid table)
{
    Relation relation = try_relation_open(table, AccessShareLock);

    if (relation == nullptr)
        return nullptr;

    const TriggerDesc *triggers = CopyTriggerDesc(relation->trigdesc);

    relation_close(relation, NoLock);
    return triggers;
}

} // namespace

Oid
marker_function()
{
    const Oid function = GetSysCacheOid3(
        PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum("qht_marker"),
        PointerGetDatum(buildoidvector(nullptr, 0)), ObjectIdGetDatum(extension_schema()));

    return OidIsValid(function) && catalog_version() >= Release::V1_1 ? function : InvalidOid;
}

bool
has_marker(Oid table)
{
    const Oid function = marker_function();
    const TriggerDesc *triggers = OidIsValid(function) ? copy_triggers(table) : nullptr;

    for (int i = 0; triggers != nullptr && i < triggers->numtriggers; i++)
    {
        if (triggers->triggers[i].tgfoid == function)
            return true;
    }
    return false;
}

List *
markers_of(Oid table)
{
    const Oid function = marker_function();
    const TriggerDesc *triggers = copy_triggers(table);
    List *markers = NIL;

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

void
write_marker(const Marker &marker)
{
    const Oid target = marker.arguments.target;
    Relation table = relation_open(target, ShareRowExclusiveLock);
    const Definition definition = parse_definition(table, marker.arguments);

    check_distribution(definition);

    const int settings = use_portable_settings();
    const char *fields = fields_text(table, definition);

    restore_settings(settings);
    relation_close(table, NoLock);
    run_trigger_command(psprintf(
        "CREATE %sTRIGGER %s AFTER DELETE ON %s FOR EACH ROW WHEN (false AND ROW(%s) IS NULL) "
        "EXECUTE FUNCTION %s(%s)",
        find_marker(target, marker.trigger_name) != nullptr ? "OR REPLACE " : "",
        quote_identifier(marker.trigger_name), qualified_relation_name(target), fields,
        qualified_name(extension_schema(), "qht_marker"), arguments_text(marker)));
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

/*
 * The two functions that give the view qht_filters its columns.  There are two because the result
 * of the first, which users' views may rest on, is fixed.
 */
#include "pg/pg.h"

#include "pg/arguments.h"
#include "table/privileges.h"
#include "table/settings.h"
#include "table/statistics.h"
#include "attach/catalog/columns.h"
#include "attach/catalog/triggers.h"
#include "attach/upkeep/notes.h"

extern "C"
{
#include "access/xlog.h"
#include "utils/array.h"
#include "utils/rel.h"
}

namespace qht
{

namespace
{

enum InfoColumn
{
    kTarget,
    kKey,
    kOnDuplicate,
    kMarkColumn,
    kForgetDeleted,
    kCapacity,
    kWithin,
    kFpr,
    kRefresh,
    kKeyed,
    kUnlogged,
    kBytes,
    kKeys,
    kFill,
    kLetThrough,
    kStopped,
    kEarlyEvictions,
    kInfoColumns,
};

enum OptionColumn
{
    kPredicate,
    kNullsDistinct,
    kTimeColumn,
    kBackfillTime,
    kDivertTo,
    kExact,
    kFormat,
    kStatus,
    kOptionColumns,
};

struct Row
{
    Relation filter;
    Datum values[kInfoColumns];
    bool nulls[kInfoColumns];

    void set(int column, Datum value)
    {
        values[column] = value;
        nulls[column] = false;
    }

    void set_text(int column, const char *text) { set(column, CStringGetTextDatum(text)); }
};

bool
is_readable(Relation filter)
{
    return filter->rd_rel->relpersistence == RELPERSISTENCE_PERMANENT || !RecoveryInProgress();
}

void
describe_filter(void *argument)
{
    auto *row = static_cast<Row *>(argument);
    TableShape settings = {};
    FilterTable table;

    read_settings(row->filter, &settings);
    row->set(kCapacity, Int64GetDatum(settings.promise.capacity));
    row->set(kFpr, Float8GetDatum(settings.promise.fpr));
    row->set(kRefresh, BoolGetDatum(settings.promise.refresh));
    row->set(kKeyed, BoolGetDatum(settings.hasher.keyed));
    row->set(kUnlogged,
             BoolGetDatum(row->filter->rd_rel->relpersistence == RELPERSISTENCE_UNLOGGED));
    row->set(kBytes, Int64GetDatum(filter_table_bytes(settings)));
    if (settings.promise.within != 0)
        row->set(kWithin, within_to_datum(settings.promise.within));
    if (!is_readable(row->filter))
        return;
    use_filter_table(&table, row->filter);

    const FilterStatistics statistics = gather_statistics(table);

    row->set(kKeys, Int64GetDatum(statistics.keys));
    row->set(kFill, Float8GetDatum(statistics.fill));
    row->set(kLetThrough, Int64GetDatum(statistics.let_through));
    row->set(kStopped, Int64GetDatum(statistics.stopped));
    row->set(kEarlyEvictions, Int64GetDatum(statistics.early_evictions));
}

void
describe_key(Row *row, const Definition &definition)
{
    auto *elements = allocate<Datum>(CurrentMemoryContext, list_length(definition.key));
    int count = 0;

    for (Node *element : each<Node>(definition.key))
        elements[count++] = CStringGetTextDatum(key_element_text(definition.target, element));
    row->set(kKey,
             PointerGetDatum(construct_array(elements, count, TEXTOID, -1, false, TYPALIGN_INT)));
    row->set_text(kOnDuplicate, action_name(definition.action));
    row->set(kForgetDeleted, BoolGetDatum(definition.forget_deleted));
    if (definition.action == Action::Mark)
        row->set_text(kMarkColumn, get_attname(definition.target, definition.mark, false));
}

const char *
status_name(const FilterTable &table)
{
    const Watch *watch = watch_of(RelationGetRelid(table.relation));

    if (OidIsValid(watch->target) && !watch->follows_all)
        return "not following";
    switch (filter_status(table))
    {
        case FilterStatus::Ok:
            break;
        case FilterStatus::Refilling:
            return OidIsValid(watch->target) ? "needs refill" : "ok";
        case FilterStatus::PartitionLost:
            return "lacks keys: partition lost";
        case FilterStatus::TriggersDisabled:
            return "lacks keys: triggers were disabled";
        case FilterStatus::KeyAltered:
            return "lacks keys: key altered";
    }
    return "ok";
}

void
describe_status(void *argument)
{
    auto *row = static_cast<Row *>(argument);
    TableShape settings = {};
    FilterTable table;

    read_settings(row->filter, &settings);
    row->set(kFormat, Int32GetDatum(settings.kind == PageKind::Format1 ? 1 : 2));
    if (!is_readable(row->filter))
        return;
    use_filter_table(&table, row->filter);
    row->set_text(kStatus, status_name(table));
}

void
describe_options(Row *row, const Definition &definition)
{
    if (definition.predicate != nullptr)
        row->set_text(kPredicate, deparse_for(definition.target, definition.predicate));
    row->set(kNullsDistinct, BoolGetDatum(definition.nulls_distinct));
    if (definition.time != InvalidAttrNumber)
        row->set_text(kBackfillTime, get_attname(definition.target, definition.time, false));
    if (definition.has_event_time)
        row->set(kTimeColumn, row->values[kBackfillTime]);
    if (definition.action == Action::Divert)
        row->set(kDivertTo, ObjectIdGetDatum(definition.divert_to));
    row->set(kExact, BoolGetDatum(definition.exact));
}

template <class OfFilter, class OfDefinition>
Datum
describe(FunctionCallInfo fcinfo, int count, OfFilter of_filter, OfDefinition of_definition)
{
    const Oid filter = PG_GETARG_OID(0);
    TupleDesc columns;
    Row row = {};

    if (get_call_result_type(fcinfo, nullptr, &columns) != TYPEFUNC_COMPOSITE ||
        columns->natts != count)
        elog(ERROR, "return type of %s() does not match the library",
             get_func_name(fcinfo->flinfo->fn_oid));

    /* The view may list a filter that is dropped before we get to it. */
    row.filter = try_relation_open(filter, AccessShareLock);
    if (row.filter == nullptr)
        PG_RETURN_NULL();
    check_filter_privilege(filter, GetUserId(), ACL_SELECT);
    check_filter_relation(row.filter);
    std::fill_n(row.nulls, count, true);
    of_filter(&row);

    /* TRUNCATE locks the target and then the filter, so do not hold one and wait for the other. */
    relation_close(row.filter, AccessShareLock);

    const Oid target = target_of_filter(filter);

    if (Relation table = OidIsValid(target) ? try_relation_open(target, AccessShareLock) : nullptr)
    {
        if (const Definition *definition = definition_of_filter(filter))
            of_definition(&row, *definition);
        relation_close(table, AccessShareLock);
    }
    return HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(columns), row.values, row.nulls));
}

} // namespace

QHT_FUNCTION(qht_filter_info)
{
    const auto of_filter = [](Row *row)
    {
        if (const Oid target = target_of_filter(RelationGetRelid(row->filter)); OidIsValid(target))
            row->set(kTarget, ObjectIdGetDatum(target));
        describe_or_warn(describe_filter, row);
    };

    return describe(fcinfo, kInfoColumns, of_filter, describe_key);
}

QHT_FUNCTION(qht_filter_options)
{
    const auto of_filter = [](Row *row)
    {
        if (catch_damage(describe_status, row) != nullptr)
            row->set_text(kStatus, "damaged");
    };

    return describe(fcinfo, kOptionColumns, of_filter, describe_options);
}

} // namespace qht

/*
 * The rows of qht_filters for distributed tables, and finding the filter of a shard.
 */
#include "pg/pg.h"

#include "pg/arguments.h"
#include "table/sql.h"
#include "citus/catalog.h"
#include "citus/marker.h"
#include "attach/catalog/triggers.h"

extern "C"
{
#include "executor/spi.h"
#include "utils/array.h"
}

namespace qht
{

namespace
{

struct Row
{
    TupleDesc columns;
    Datum *values;
    bool *nulls;

    void set(const char *column, Datum value)
    {
        const int number = SPI_fnumber(columns, column);

        if (number <= 0)
            elog(ERROR, "return type of qht_distributed_filters() does not match the library");
        values[number - 1] = value;
        nulls[number - 1] = false;
    }

    /* Leaves the column NULL for NULL. */
    void parse(const char *column, const char *text, PGFunction input = textin)
    {
        if (text != nullptr)
            set(column, DirectFunctionCall1(input, CStringGetDatum(text)));
    }
};

void
describe_arguments(Row *row, const AttachArguments &arguments)
{
    auto *key = allocate<Datum>(CurrentMemoryContext, list_length(arguments.key));
    int count = 0;

    for (const char *element : each<char>(arguments.key))
        key[count++] = CStringGetTextDatum(element);
    row->set("filter", ObjectIdGetDatum(arguments.target));
    row->set("target", ObjectIdGetDatum(arguments.target));
    row->set("key", PointerGetDatum(construct_array(key, count, TEXTOID, -1, false, TYPALIGN_INT)));
    row->parse("on_duplicate", action_name(parse_action(arguments.on_duplicate)));
    row->parse("mark_column", arguments.mark_column);
    row->set("forget_deleted", BoolGetDatum(arguments.forget_deleted));
    row->set("capacity", Int64GetDatum(arguments.capacity));
    if (arguments.within != 0)
        row->set("within", within_to_datum(arguments.within));
    row->set("fpr", Float8GetDatum(arguments.fpr));
    row->set("refresh", BoolGetDatum(arguments.refresh));
    row->set("keyed", BoolGetDatum(arguments.keyed));
    row->set("unlogged", BoolGetDatum(arguments.unlogged));
    row->parse("predicate", arguments.predicate);
    row->set("nulls_distinct", BoolGetDatum(arguments.nulls_distinct));
    row->parse("time_column", arguments.time_column);
    row->parse("backfill_time",
               arguments.time_column != nullptr ? arguments.time_column : arguments.backfill_time);
    row->set("exact", BoolGetDatum(arguments.exact));
}

/* A sum that lacks a shard would mislead, so then there is only a status. */
void
describe_shards(Row *row, const Marker &marker)
{
    const Oid schema = extension_schema();
    const char *of_shard = psprintf(
        "SELECT pg_catalog.to_json(f) FROM (SELECT * FROM shard, %s(filter), %s(filter)) f",
        qualified_name(schema, "qht_filter_info"), qualified_name(schema, "qht_filter_options"));
    const char **totals = select_row(psprintf(
        "SELECT coalesce(min(format('shard %%s: %%s', shardid, coalesce(status, result))) "
        "                FILTER (WHERE status IS DISTINCT FROM 'ok'), 'ok'), "
        "       bool_and(success), sum(bytes), sum(keys), max(fill), sum(let_through), "
        "       sum(stopped), sum(early_evictions), min(format) "
        "FROM %s, json_to_record(CASE WHEN success THEN result::json ELSE '{}' END) AS f ("
        "     status text, bytes int8, keys int8, fill float8, let_through int8, stopped int8, "
        "     early_evictions int8, format int4)",
        on_each_shard(marker.arguments.target, marker.trigger_name, of_shard)));

    row->parse("status", totals[0]);
    if (totals[1] == nullptr || strcmp(totals[1], "t") != 0)
        return;
    row->parse("bytes", totals[2], int8in);
    row->parse("keys", totals[3], int8in);
    row->parse("fill", totals[4], float8in);
    row->parse("let_through", totals[5], int8in);
    row->parse("stopped", totals[6], int8in);
    row->parse("early_evictions", totals[7], int8in);
    row->parse("format", totals[8], int4in);
}

Datum
describe(TupleDesc columns, const Marker &marker)
{
    Row row = {columns, allocate<Datum>(CurrentMemoryContext, columns->natts),
               allocate<bool>(CurrentMemoryContext, columns->natts)};

    std::fill_n(row.nulls, columns->natts, true);
    describe_arguments(&row, marker.arguments);
    if (holds_lock_on_shards(marker.arguments.target, ShareLock))
        row.parse("status", "unknown until this transaction ends");
    else
        describe_shards(&row, marker);
    return HeapTupleGetDatum(heap_form_tuple(columns, row.values, row.nulls));
}

/* A shard's filter belongs to the table's owner, and a grant on it would not survive a move. */
List *
markers_of_own_tables()
{
    List *markers = NIL;

    if (!has_citus() || !is_coordinator())
        return NIL;

    List *tables = select_rows(psprintf(
        "SELECT oid FROM pg_class WHERE oid IN (SELECT logicalrelid FROM pg_dist_partition) "
        "AND oid IN (SELECT tgrelid FROM pg_trigger WHERE tgfoid = %u AND tgparentid = 0) "
        "AND pg_has_role(relowner, 'USAGE') ORDER BY oid",
        marker_function()));

    for (const char **row : each<const char *>(tables))
        markers = list_concat(markers, markers_of(atooid(row[0])));
    return markers;
}

} // namespace

QHT_FUNCTION(qht_distributed_filters)
{
    if (SRF_IS_FIRSTCALL())
    {
        FuncCallContext *call = SRF_FIRSTCALL_INIT();
        MemoryContext caller = MemoryContextSwitchTo(call->multi_call_memory_ctx);

        if (get_call_result_type(fcinfo, nullptr, &call->tuple_desc) != TYPEFUNC_COMPOSITE)
            elog(ERROR, "return type must be a row type");
        BlessTupleDesc(call->tuple_desc);
        call->user_fctx = markers_of_own_tables();
        MemoryContextSwitchTo(caller);
    }

    FuncCallContext *call = SRF_PERCALL_SETUP();
    const auto *markers = static_cast<List *>(call->user_fctx);
    const auto index = static_cast<int>(call->call_cntr);

    if (index == list_length(markers))
        SRF_RETURN_DONE(call);
    SRF_RETURN_NEXT(call,
                    describe(call->tuple_desc, *static_cast<Marker *>(list_nth(markers, index))));
}

QHT_FUNCTION(qht_shard_filter)
{
    const Oid shard = DatumGetObjectId(required_argument(fcinfo, 0, "shard"));
    const char *name = PG_ARGISNULL(1) ? nullptr : text_to_cstring(PG_GETARG_TEXT_PP(1));

    for (const Marker *marker : each<Marker>(markers_of(shard)))
    {
        const Oid filter = marker->namesake();

        if ((name != nullptr ? strcmp(name, marker->arguments.name) == 0 : !marker->is_named) &&
            OidIsValid(filter) && target_of_filter(filter) == shard)
            PG_RETURN_OID(filter);
    }
    ereport(ERROR, (errcode(ERRCODE_UNDEFINED_OBJECT),
                    errmsg("relation with OID %u is not a shard with such a filter", shard),
                    errhint("Name a shard on the node that holds it.  If its filter was dropped, "
                            "call qht_resize() on the distributed table.")));
    pg_unreachable();
}

} // namespace qht

/*
 * The rows of qht_filters for distributed tables, and finding the filter of a shard.
 */
#include "pg/arguments.h"
#include "pg/result_row.h"
#include "table/sql.h"
#include "citus/catalog.h"
#include "citus/marker.h"
#include "attach/catalog/triggers.h"

namespace qht
{

namespace
{

/* A sum that lacks a shard would mislead, so then there is only a status. */
void
describe_shards(ResultRow *row, const Marker &marker)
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
    const char **total = totals + 2;

    row->set("status", totals[0]);
    if (totals[1] == nullptr || strcmp(totals[1], "t") != 0)
        return;
    for (const char *column :
         {"bytes", "keys", "fill", "let_through", "stopped", "early_evictions", "format"})
        row->set(column, *total++);
}

Datum
describe(FunctionCallInfo fcinfo, const Marker &marker)
{
    const Oid target = marker.arguments.target;
    ResultRow row(fcinfo);

    row.set("filter", target);
    row.set("target", target);
    show_options(&row, marker.arguments, true);
    if (holds_lock_on_shards(target, ShareLock))
        row.set("status", "unknown until this transaction ends");
    else
        describe_shards(&row, marker);
    return row.datum();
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

        call->user_fctx = markers_of_own_tables();
        MemoryContextSwitchTo(caller);
    }

    FuncCallContext *call = SRF_PERCALL_SETUP();
    const auto *markers = static_cast<List *>(call->user_fctx);
    const auto index = static_cast<int>(call->call_cntr);

    if (index == list_length(markers))
        SRF_RETURN_DONE(call);
    SRF_RETURN_NEXT(call, describe(fcinfo, *static_cast<Marker *>(list_nth(markers, index))));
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

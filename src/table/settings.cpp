/*
 * A filter table's definition.
 */
#include "table/settings.h"

#include "pg/datum.h"
#include "pg/errors.h"
#include "table/pages.h"
#include "table/sql.h"

extern "C"
{
#include "access/table.h"
#include "rewrite/rewriteHandler.h"
#include "utils/syscache.h"
}

namespace qht
{

namespace
{

/* The chance of forgetting a key just before `capacity` others have followed it. */
constexpr double kMissRate = 1e-6;

Oid
qht_type_in(Oid extension_schema)
{
    return GetSysCacheOid2(TYPENAMENSP, Anum_pg_type_oid, CStringGetDatum("qht"),
                           ObjectIdGetDatum(extension_schema));
}

void
check_filter_columns(Relation relation)
{
    TupleDesc columns = RelationGetDescr(relation);

    if (relation->rd_rel->relkind != RELKIND_RELATION || columns->natts != 2 ||
        TupleDescAttr(columns, kShardColumn - 1)->atttypid != INT8OID ||
        TupleDescAttr(columns, kFilterColumn - 1)->atttypid !=
            qht_type_in(get_func_namespace(relation->rd_amhandler)))
        ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
                        errmsg("a filter table must have just the columns (shard bigint, filter "
                               "qht)"),
                        errhint("Make filter tables with qht_create_filter() or qht_attach(), and "
                                "leave their columns as they are.")));
}

} // namespace

bool
read_settings(Relation relation, Shape *settings)
{
    check_filter_columns(relation);
    if (OidIsValid(relation->rd_rel->relrewrite))
        return false;

    Node *expression = build_column_default(relation, kFilterColumn);
    Filter value = {};

    if (expression != nullptr && IsA(expression, Const) &&
        !castNode(Const, expression)->constisnull)
        filter_from_datum(castNode(Const, expression)->constvalue, &value);
    if (value.shape.variant != Variant::Sized)
        ereport(ERROR,
                (errcode(ERRCODE_INVALID_TABLE_DEFINITION),
                 errmsg("filter table \"%s\" has no settings", RelationGetRelationName(relation)),
                 errdetail("They are the default value of its second column."),
                 errhint("Make filter tables with qht_create_filter() or qht_attach(), and "
                         "leave that default as it is.")));
    *settings = value.shape;
    return true;
}

bool
matches_settings(const Shape &shape, const Shape &settings)
{
    Shape expected = settings;

    if (settings.hasher.keyed && shape.hasher.keyed)
        expected.hasher = shape.hasher;
    return qht_shape_compare(&shape, &expected) == Status::Ok;
}

Shape
settings_for(int64 capacity, int64 within, double fpr, bool refresh, bool keyed)
{
    const Promise promise = {capacity, kMissRate, fpr, within, refresh};
    Shape settings;

    if (const Status status = qht_shape_paged(&settings, &promise); status != Status::Ok)
        report_promise(status, &promise);
    settings.hasher.keyed = keyed;
    return settings;
}

int64
filter_table_bytes(const Shape &settings)
{
    return int64{block_count(settings)} * BLCKSZ;
}

Oid
create_filter_table(Oid extension_schema, Oid schema, const char *name, char persistence,
                    const Shape &settings)
{
    Filter empty;
    Oid output_function;
    bool is_varlena;

    qht_filter_init(&empty, &settings);
    getTypeOutputInfo(qht_type_in(extension_schema), &output_function, &is_varlena);
    run_sql(psprintf(
        "CREATE %s TABLE %s (shard pg_catalog.int8, filter %s NOT NULL DEFAULT %s) USING qht",
        persistence == RELPERSISTENCE_UNLOGGED ? "UNLOGGED" : "", qualified_name(schema, name),
        qualified_name(extension_schema, "qht"),
        quote_literal_cstr(OidOutputFunctionCall(output_function, filter_to_datum(&empty)))));

    const Oid filter = get_relname_relid(name, schema);
    Relation relation = table_open(filter, AccessExclusiveLock);

    allocate_blocks(relation, block_count(settings));
    table_close(relation, NoLock);
    return filter;
}

} // namespace qht

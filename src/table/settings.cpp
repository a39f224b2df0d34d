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

/* NULL unless the default is a constant that is not null. */
const Const *
constant_default(Relation relation, AttrNumber column)
{
    Node *expression = build_column_default(relation, column);

    if (expression == nullptr || !IsA(expression, Const) ||
        castNode(Const, expression)->constisnull)
        return nullptr;
    return castNode(Const, expression);
}

/* The defaults are quoted, which makes each a constant of its column's type. */
char *
kind_default(const TableShape &settings)
{
    return psprintf("'%d'", static_cast<int>(settings.kind));
}

char *
shape_default(Oid extension_schema, TableShape settings)
{
    Filter empty;
    Oid output_function;
    bool is_varlena;

    if (settings.hasher.keyed)
        memset(settings.hasher.key, 0, sizeof(settings.hasher.key));
    qht_filter_init(&empty, &settings);
    getTypeOutputInfo(qht_type_in(extension_schema), &output_function, &is_varlena);
    return quote_literal_cstr(OidOutputFunctionCall(output_function, filter_to_datum(&empty)));
}

void
read_defaults(Relation relation, TableShape *settings)
{
    const Const *shape = constant_default(relation, kFilterColumn);
    const Const *kind = constant_default(relation, kShardColumn);
    int64 number = kind != nullptr ? DatumGetInt64(kind->constvalue) : 0;
    Filter value = {};

    if (!TupleDescAttr(RelationGetDescr(relation), kShardColumn - 1)->atthasdef)
        number = static_cast<int64>(PageKind::Format1);
    if (shape != nullptr)
        filter_from_datum(shape->constvalue, &value);
    if (!is_table_shape(value.shape, number))
        ereport(ERROR,
                (errcode(ERRCODE_INVALID_TABLE_DEFINITION),
                 errmsg("filter table \"%s\" has no settings", RelationGetRelationName(relation)),
                 errdetail("They are the default values of its columns."),
                 errhint("Make filter tables with qht_create_filter() or qht_attach(), and "
                         "leave those defaults as they are.")));
    *settings = {value.shape, static_cast<PageKind>(number)};
}

} // namespace

bool
is_table_shape(const Shape &shape, int64 kind)
{
    return shape.variant == Variant::Sized && kind >= static_cast<int64>(PageKind::Format1) &&
           kind <= static_cast<int64>(PageKind::Format3EventTime) &&
           (shape.promise.within != 0 || !has_event_time(static_cast<PageKind>(kind)));
}

void
read_settings(Relation relation, TableShape *settings)
{
    check_filter_columns(relation);
    if (!OidIsValid(relation->rd_rel->relrewrite))
    {
        read_defaults(relation, settings);
        return;
    }

    Relation old = table_open(relation->rd_rel->relrewrite, AccessShareLock);

    read_defaults(old, settings);
    table_close(old, NoLock);
}

void
write_settings(Oid filter, const TableShape &settings)
{
    Relation relation = table_open(filter, NoLock);
    const char *statement = psprintf(
        "ALTER TABLE ONLY %s ALTER %s SET DEFAULT %s, ALTER %s SET DEFAULT %s",
        qualified_relation_name(filter), quote_identifier(get_attname(filter, kShardColumn, false)),
        kind_default(settings), quote_identifier(get_attname(filter, kFilterColumn, false)),
        shape_default(get_func_namespace(relation->rd_amhandler), settings));

    table_close(relation, NoLock);
    run_sql(statement);
}

bool
matches_settings(const Shape &shape, const Shape &settings)
{
    Shape expected = settings;

    if (settings.hasher.keyed && shape.hasher.keyed)
        expected.hasher = shape.hasher;
    return qht_shape_compare(&shape, &expected) == Status::Ok;
}

TableShape
settings_for(int64 capacity, int64 within, double fpr, bool refresh, bool keyed, bool event_time,
             int format)
{
    const Promise promise = {capacity, kMissRate, fpr, within, refresh};
    const PageKind kind = page_kind(format, event_time && within != 0);
    TableShape settings;

    if (const Status status = qht_shape_paged(&settings, &promise, kind); status != Status::Ok)
        report_promise(status, &promise);
    settings.hasher.keyed = keyed;
    return settings;
}

int64
filter_table_bytes(const TableShape &settings)
{
    return int64{block_count(settings)} * BLCKSZ;
}

Oid
create_filter_table(Oid extension_schema, Oid schema, const char *name, char persistence,
                    const TableShape &settings)
{
    run_sql(psprintf("CREATE %s TABLE %s (shard pg_catalog.int8 DEFAULT %s, "
                     "filter %s NOT NULL DEFAULT %s) USING qht",
                     persistence == RELPERSISTENCE_UNLOGGED ? "UNLOGGED" : "",
                     qualified_name(schema, name), kind_default(settings),
                     qualified_name(extension_schema, "qht"),
                     shape_default(extension_schema, settings)));

    const Oid filter = get_relname_relid(name, schema);
    Relation relation = table_open(filter, AccessExclusiveLock);

    allocate_blocks(relation, block_count(settings));
    table_close(relation, NoLock);
    return filter;
}

} // namespace qht

/*
 * Putting duplicates into another table.
 */
#include "attach/dml/divert.h"

#include "table/filter_table.h"
#include "table/sql.h"
#include "attach/catalog/members.h"
#include "attach/catalog/run_as.h"

extern "C"
{
#include "access/relation.h"
#include "executor/spi.h"
#include "utils/acl.h"
#include "utils/rel.h"
}

namespace qht
{

/* An INSERT whose parameters are all of a table's columns. */
struct DivertPlan
{
    SPIPlanPtr insert;
    MemoryContextCallback on_end;
};

namespace
{

[[noreturn]] void
report_other_shape(Relation table, Relation other, const char *detail)
{
    ereport(ERROR, (errcode(ERRCODE_DATATYPE_MISMATCH),
                    errmsg("cannot divert rows of table \"%s\" to table \"%s\"",
                           RelationGetRelationName(table), RelationGetRelationName(other)),
                    errdetail_internal("%s", detail),
                    errhint("Give it the same columns, as CREATE TABLE ... (LIKE ...) does.  Any "
                            "others must have a default or allow NULL.")));
    pg_unreachable();
}

/* The other table's column for one of the table's. */
const FormData_pg_attribute *
matching_column(Relation table, const FormData_pg_attribute &column, Relation other)
{
    const AttrNumber number = get_attnum(RelationGetRelid(other), NameStr(column.attname));
    const FormData_pg_attribute *match =
        number > 0 ? TupleDescAttr(RelationGetDescr(other), number - 1) : nullptr;

    if (match == nullptr || match->atttypid != column.atttypid ||
        (match->atttypmod != column.atttypmod && match->atttypmod != -1) ||
        (match->attgenerated != '\0' && column.attgenerated == '\0'))
        report_other_shape(table, other,
                           psprintf("It needs a column \"%s\" of type %s.", NameStr(column.attname),
                                    format_type_with_typemod(column.atttypid, column.atttypmod)));
    return match;
}

const char *
insert_statement(Relation table, Relation other)
{
    TupleDesc columns = RelationGetDescr(table);
    StringInfoData names;
    StringInfoData values;

    initStringInfo(&names);
    initStringInfo(&values);
    for (int i = 0; i < columns->natts; i++)
    {
        const FormData_pg_attribute &column = *TupleDescAttr(columns, i);
        const char *separator = names.len > 0 ? ", " : "";

        if (column.attisdropped || matching_column(table, column, other)->attgenerated != '\0')
            continue;
        appendStringInfo(&names, "%s%s", separator, quote_identifier(NameStr(column.attname)));
        appendStringInfo(&values, "%s$%d", separator, i + 1);
    }
    return psprintf("INSERT INTO %s (%s) OVERRIDING SYSTEM VALUE VALUES (%s)",
                    qualified_relation_name(RelationGetRelid(other)), names.data, values.data);
}

SPIPlanPtr
insert_plan(KeyPlan *plan, Relation table)
{
    if (plan->divert != nullptr)
        return plan->divert->insert;

    TupleDesc columns = RelationGetDescr(table);
    Relation other = relation_open(plan->definition.divert_to, RowExclusiveLock);
    auto *types = allocate<Oid>(CurrentMemoryContext, columns->natts);
    auto *divert = allocate<DivertPlan>(plan->context);

    for (int i = 0; i < columns->natts; i++)
        types[i] =
            TupleDescAttr(columns, i)->attisdropped ? INT4OID : TupleDescAttr(columns, i)->atttypid;
    divert->insert = SPI_prepare(insert_statement(table, other), columns->natts, types);
    relation_close(other, NoLock);
    if (divert->insert == nullptr || SPI_keepplan(divert->insert) != 0)
        elog(ERROR, "SPI_prepare failed: %s", SPI_result_code_string(SPI_result));
    divert->on_end = {[](void *insert) { SPI_freeplan(static_cast<SPIPlanPtr>(insert)); },
                      divert->insert, nullptr};
    MemoryContextRegisterResetCallback(plan->context, &divert->on_end);
    plan->divert = divert;
    return divert->insert;
}

void
check_other_columns(Relation target, Relation other)
{
    for (int i = 0; i < RelationGetDescr(other)->natts; i++)
    {
        const FormData_pg_attribute &column = *TupleDescAttr(RelationGetDescr(other), i);

        if (!column.attisdropped && column.attnotnull && !column.atthasdef &&
            column.attidentity == '\0' &&
            get_attnum(RelationGetRelid(target), NameStr(column.attname)) <= 0)
            report_other_shape(
                target, other,
                psprintf("Its column \"%s\" would have no value.", NameStr(column.attname)));
    }
}

} // namespace

void
check_divert_table(Relation target, Oid divert_to)
{
    Relation other = try_relation_open(divert_to, AccessShareLock);

    if (other == nullptr)
        ereport(ERROR, (errcode(ERRCODE_UNDEFINED_TABLE),
                        errmsg("relation with OID %u does not exist", divert_to),
                        errhint("Give the name of a table in divert_to.")));

    const char kind = other->rd_rel->relkind;

    if ((kind != RELKIND_RELATION && kind != RELKIND_PARTITIONED_TABLE) || is_filter_table(other) ||
        find_member(members_of(RelationGetRelid(target)), divert_to) != nullptr ||
        (other->rd_rel->relpersistence == RELPERSISTENCE_TEMP && !RelationUsesLocalBuffers(target)))
        ereport(ERROR, (errcode(ERRCODE_WRONG_OBJECT_TYPE),
                        errmsg("cannot divert rows of table \"%s\" to \"%s\"",
                               RelationGetRelationName(target), RelationGetRelationName(other)),
                        errhint("Name a separate table that lasts as long as this one.")));
    if (pg_class_aclcheck(divert_to, target->rd_rel->relowner, ACL_INSERT) != ACLCHECK_OK)
        ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
                        errmsg("permission denied for table %s", RelationGetRelationName(other)),
                        errhint("The owner of table \"%s\" needs the INSERT privilege on it.",
                                RelationGetRelationName(target))));
    insert_statement(target, other);
    check_other_columns(target, other);
    relation_close(other, NoLock);
}

void
divert_row(const KeyReader &reader, HeapTuple row)
{
    KeyPlan *plan = reader.plan;
    TupleDesc columns = RelationGetDescr(reader.table);
    auto *values = allocate<Datum>(CurrentMemoryContext, columns->natts);
    auto *nulls = allocate<bool>(CurrentMemoryContext, columns->natts);
    auto *flags = allocate<char>(CurrentMemoryContext, columns->natts);
    uint64 stored = 0;

    heap_deform_tuple(with_generated_columns(reader.table, row, plan->owner), columns, values,
                      nulls);
    for (int i = 0; i < columns->natts; i++)
        flags[i] = nulls[i] || TupleDescAttr(columns, i)->attisdropped ? 'n' : ' ';

    SPI_connect();
    run_as(plan->owner, 0,
           [&]
           {
               if (SPI_execute_plan(insert_plan(plan, reader.table), values, flags, false, 0) ==
                   SPI_OK_INSERT)
                   stored = SPI_processed;
           });
    SPI_finish();
    if (stored != 1)
        ereport(ERROR, (errcode(ERRCODE_TRIGGERED_ACTION_EXCEPTION),
                        errmsg("could not divert a duplicate to table \"%s\"",
                               get_rel_name(plan->definition.divert_to)),
                        errdetail("A trigger or a rule on that table kept it from being stored."),
                        errhint("Divert duplicates to a table that stores every row.")));
}

} // namespace qht

/*
 * Putting duplicates into another table.
 */
#include "attach/dml/divert.h"

#include "pg/compat.h"
#include "table/filter_table.h"
#include "attach/catalog/columns.h"
#include "attach/catalog/members.h"
#include "attach/catalog/run_as.h"
#include "attach/catalog/triggers.h"

extern "C"
{
#include "access/relation.h"
#include "access/tupconvert.h"
#include "catalog/namespace.h"
#include "parser/parse_coerce.h"
}

namespace qht
{

namespace
{

using Column = const FormData_pg_attribute;

/* The table whose filter last stopped a row. */
Oid last_stopped = InvalidOid;

struct Matching
{
    Column **columns; /* for each of the target's, the other table's or NULL */
    const char *flaw; /* one way in which the two do not fit, or NULL */
};

Column *
namesake_in(Relation table, Column &column)
{
    const AttrNumber number = get_attnum(RelationGetRelid(table), NameStr(column.attname));

    return number > 0 ? TupleDescAttr(RelationGetDescr(table), number - 1) : nullptr;
}

bool
needs_value(Column &column)
{
    return column.attnotnull && !column.atthasdef && column.attidentity == '\0';
}

bool
has_type_of(Column &match, Column &column)
{
    return match.atttypid == column.atttypid &&
           (match.atttypmod == column.atttypmod || match.atttypmod == -1);
}

/* Of the other table's spare columns with this one's type, the one in its place or the only one. */
Column *
renamed_column(Relation target, Column &column, Relation other, List *taken)
{
    Column *match = nullptr;
    int count = 0;

    for (int i = 0; i < RelationGetDescr(other)->natts; i++)
    {
        Column *spare = TupleDescAttr(RelationGetDescr(other), i);

        if (spare->attisdropped || !has_type_of(*spare, column) ||
            namesake_in(target, *spare) != nullptr || list_member_ptr(taken, spare))
            continue;
        if (spare->attnum == column.attnum)
            return spare;
        match = spare;
        count++;
    }
    return count == 1 ? match : nullptr;
}

/*
 * A column with no namesake has been renamed or added, and an added one must not take a spare
 * column.  Columns are added at the end, so none was if a later one was there from the start: one
 * that the plan reads, or that has its namesake in the same place.  Without a plan, all go by name.
 */
Matching
match_columns(Relation target, Relation other, const KeyPlan *plan)
{
    TupleDesc columns = RelationGetDescr(target);
    Matching matching = {allocate<Column *>(CurrentMemoryContext, columns->natts), nullptr};
    List *taken = NIL;
    bool is_old = false;

    for (int i = columns->natts - 1; i >= 0; i--)
    {
        Column &column = *TupleDescAttr(columns, i);

        if (column.attisdropped)
            continue;

        Column *match = namesake_in(other, column);

        is_old |= match != nullptr && match->attnum == column.attnum;
        if (match == nullptr && plan != nullptr)
        {
            is_old |=
                bms_is_member(column.attnum - FirstLowInvalidHeapAttributeNumber, plan->inputs);
            match = renamed_column(target, column, other, taken);
            match = match != nullptr && (is_old || needs_value(*match)) ? match : nullptr;
        }
        if (match == nullptr || !has_type_of(*match, column) ||
            (match->attgenerated != '\0' && column.attgenerated == '\0'))
            matching.flaw =
                psprintf("It needs a column \"%s\" of type %s.", NameStr(column.attname),
                         format_type_with_typemod(column.atttypid, column.atttypmod));
        if (match == nullptr)
            continue;
        taken = lappend(taken, const_cast<Form_pg_attribute>(match));
        if (match->attgenerated == '\0' &&
            can_coerce_type(1, &column.atttypid, &match->atttypid, COERCION_ASSIGNMENT))
            matching.columns[i] = match;
    }
    for (int i = 0; i < RelationGetDescr(other)->natts && matching.flaw == nullptr; i++)
    {
        Column *column = TupleDescAttr(RelationGetDescr(other), i);

        if (!column->attisdropped && needs_value(*column) && !list_member_ptr(taken, column))
            matching.flaw =
                psprintf("Its column \"%s\" would have no value.", NameStr(column->attname));
    }
    return matching;
}

void
report_flaw(int level, Relation target, Relation other, const KeyPlan *plan)
{
    if (const char *flaw = match_columns(target, other, plan).flaw)
        ereport(level, (errcode(ERRCODE_DATATYPE_MISMATCH),
                        errmsg("table \"%s\" does not fit the rows that table \"%s\" diverts to it",
                               RelationGetRelationName(other), RelationGetRelationName(target)),
                        errdetail_internal("%s", flaw),
                        errhint("Give it the same columns, as CREATE TABLE ... (LIKE ...) does.  "
                                "Any others must have a default or allow NULL.")));
}

/* `table` is a member, whose columns may be in another order than the target's. */
const char *
insert_statement(const Definition &definition, Relation table)
{
    Relation target = relation_open(definition.target, AccessShareLock);
    Relation other = relation_open(definition.divert_to, RowExclusiveLock);
    const Matching matching = match_columns(target, other, plan_key(target, definition));
    StringInfoData names;
    StringInfoData values;

    initStringInfo(&names);
    initStringInfo(&values);
    for (int i = 0; i < RelationGetDescr(target)->natts; i++)
    {
        const char *separator = names.len > 0 ? ", " : "";

        if (matching.columns[i] == nullptr)
            continue;
        appendStringInfo(&names, "%s%s", separator,
                         quote_identifier(NameStr(matching.columns[i]->attname)));
        appendStringInfo(&values, "%s$%d", separator,
                         namesake_in(table, *TupleDescAttr(RelationGetDescr(target), i))->attnum);
    }
    if (names.len == 0)
        report_flaw(ERROR, target, other, nullptr);
    relation_close(other, NoLock);
    relation_close(target, NoLock);
    return psprintf("INSERT INTO %s (%s) OVERRIDING SYSTEM VALUE VALUES (%s)",
                    qualified_relation_name(definition.divert_to), names.data, values.data);
}

/* An INSERT whose parameters are all of a table's columns. */
SPIPlanPtr
insert_plan(KeyPlan *plan, Relation table)
{
    if (plan->divert != nullptr)
        return plan->divert;

    TupleDesc columns = RelationGetDescr(table);
    auto *types = allocate<Oid>(CurrentMemoryContext, columns->natts);

    for (int i = 0; i < columns->natts; i++)
        types[i] =
            TupleDescAttr(columns, i)->attisdropped ? INT4OID : TupleDescAttr(columns, i)->atttypid;
    plan->divert =
        keep_query(plan->context, insert_statement(plan->definition, table), columns->natts, types);
    return plan->divert;
}

/* The other table's triggers run as the owner, so nobody else may choose what their names mean. */
const char *
search_path_for(const KeyPlan &plan)
{
    if (has_privs_of_role(GetUserId(), plan.owner))
        return pstrdup(namespace_search_path);
    return psprintf(
        "\"$user\", %s, public, pg_temp",
        quote_identifier(get_namespace_name_or_temp(get_rel_namespace(plan.definition.divert_to))));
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
    report_flaw(ERROR, target, other, nullptr);
    relation_close(other, NoLock);
}

/* A definition depends on its own table and on the one that it diverts to. */
void
warn_of_unfit_diversions(Oid altered)
{
    List *targets = select_rows(
        psprintf("SELECT DISTINCT tgrelid FROM pg_depend JOIN pg_trigger t ON objid = t.oid "
                 "WHERE classid = 'pg_trigger'::regclass AND refclassid = 'pg_class'::regclass "
                 "AND refobjid = %u AND tgfoid = %u",
                 altered, dedup_function()));

    for (const char *const *row : each<const char *>(targets))
    {
        for (const Definition *definition : each<Definition>(definitions_of(atooid(row[0]))))
        {
            if (definition->action != Action::Divert ||
                (definition->target != altered && definition->divert_to != altered))
                continue;

            Relation target = relation_open(definition->target, AccessShareLock);
            Relation other = relation_open(definition->divert_to, AccessShareLock);

            report_flaw(WARNING, target, other, plan_key(target, *definition));
            relation_close(other, NoLock);
            relation_close(target, NoLock);
        }
    }
}

void
check_policies(const TableUse &use, const FilterUse &filter, HeapTuple row)
{
    const Definition &definition = filter.definition();
    EState *executor = use.statement->executor;
    ResultRelInfo *table = use.result;

    /* A chunk has the policies of its hypertable. */
    if (table == nullptr && executor != nullptr)
    {
        for (ResultRelInfo *opened : each<ResultRelInfo>(opened_result_relations(executor)))
        {
            if (RelationGetRelid(opened->ri_RelationDesc) == definition.target &&
                opened->ri_WithCheckOptions != NIL)
                table = opened;
        }
    }
    if (table == nullptr || table->ri_WithCheckOptions == NIL)
        return;

    TupleDesc columns = RelationGetDescr(table->ri_RelationDesc);
    TupleTableSlot *slot = MakeSingleTupleTableSlot(columns, &TTSOpsHeapTuple);

    row = with_generated_columns(use.table, row, filter.reader.plan->owner);
    if (TupleConversionMap *map = convert_tuples_by_name(RelationGetDescr(use.table), columns))
        row = execute_attr_map_tuple(row, map);
    ExecStoreHeapTuple(row, slot, false)->tts_tableOid = filter.table();
    ExecWithCheckOptions(WCO_RLS_INSERT_CHECK, table, slot, executor);
    if (definition.action == Action::Divert || definition.action == Action::Update)
        ExecWithCheckOptions(WCO_VIEW_CHECK, table, slot, executor);
    ExecDropSingleTupleTableSlot(slot);
}

void
note_stopped_row(Oid target)
{
    last_stopped = target;
}

void
divert_row(const KeyReader &reader, HeapTuple row)
{
    KeyPlan *plan = reader.plan;
    TupleDesc columns = RelationGetDescr(reader.table);
    auto *values = allocate<Datum>(CurrentMemoryContext, columns->natts);
    auto *nulls = allocate<bool>(CurrentMemoryContext, columns->natts);
    auto *flags = allocate<char>(CurrentMemoryContext, columns->natts);
    const char *search_path = search_path_for(*plan);
    uint64 stored = 0;

    heap_deform_tuple(with_generated_columns(reader.table, row, plan->owner), columns, values,
                      nulls);
    for (int i = 0; i < columns->natts; i++)
        flags[i] = nulls[i] || TupleDescAttr(columns, i)->attisdropped ? 'n' : ' ';

    last_stopped = InvalidOid;
    SPI_connect();
    run_as(plan->owner, 0,
           [&]
           {
               set_until_restored("search_path", search_path);
               if (SPI_execute_plan(insert_plan(plan, reader.table), values, flags, false, 0) ==
                   SPI_OK_INSERT)
                   stored = SPI_processed;
           });
    SPI_finish();
    if (stored != 1 && last_stopped != plan->definition.divert_to)
        ereport(ERROR, (errcode(ERRCODE_TRIGGERED_ACTION_EXCEPTION),
                        errmsg("could not divert a duplicate to table \"%s\"",
                               get_rel_name(plan->definition.divert_to)),
                        errdetail("A trigger or a rule on that table kept it from being stored."),
                        errhint("Divert duplicates to a table that stores every row.")));
}

} // namespace qht

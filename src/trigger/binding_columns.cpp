/*
 * The checks on a binding's action and columns.
 */
#include "trigger/binding.h"

extern "C"
{
#include "utils/rel.h"
}

namespace qht
{

namespace
{

/* BEFORE triggers run before generated columns are computed. */
void
check_is_not_generated(Relation table, AttrNumber column)
{
    const FormData_pg_attribute *attribute = TupleDescAttr(RelationGetDescr(table), column - 1);

    if (attribute->attgenerated != '\0')
        ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
                        errmsg("column \"%s\" is a generated column", NameStr(attribute->attname)),
                        errdetail("It has no value yet when the row is checked."),
                        errhint("Use the columns that it is computed from, or fill an ordinary "
                                "column in a BEFORE INSERT trigger.")));
}

void
check_is_not_in_key(const Binding &binding, AttrNumber column, const char *name)
{
    if (std::count(binding.key, binding.key + binding.key_count, column) != 0)
        ereport(ERROR, (errcode(ERRCODE_DUPLICATE_COLUMN),
                        errmsg("column \"%s\" is already part of the key", name),
                        errhint("Name each column once.")));
}

} // namespace

const char *
action_name(Action action)
{
    return action == Action::Skip ? "skip" : action == Action::Error ? "error" : "mark";
}

Action
parse_action(const char *name)
{
    for (const Action action : {Action::Skip, Action::Error, Action::Mark})
    {
        if (pg_strcasecmp(name, action_name(action)) == 0)
            return action;
    }
    ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                    errmsg("invalid value for on_duplicate: \"%s\"", name),
                    errhint("Use \"skip\", \"error\" or \"mark\".")));
    pg_unreachable();
}

AttrNumber
find_column(Relation table, const char *name)
{
    const AttrNumber column =
        strlen(name) < NAMEDATALEN ? get_attnum(RelationGetRelid(table), name) : InvalidAttrNumber;

    if (column <= 0)
        ereport(ERROR, (errcode(ERRCODE_UNDEFINED_COLUMN),
                        errmsg("column \"%s\" of relation \"%s\" does not exist", name,
                               RelationGetRelationName(table)),
                        errhint("Give the column's present name, in its exact case and without "
                                "quotes.")));
    return column;
}

void
add_key_column(Binding *binding, Relation table, const char *name)
{
    const AttrNumber column = find_column(table, name);

    check_is_not_generated(table, column);
    check_is_not_in_key(*binding, column, name);
    if (binding->key_count == kMaxKeyColumns)
        ereport(ERROR, (errcode(ERRCODE_TOO_MANY_COLUMNS),
                        errmsg("a key cannot have more than %d columns", kMaxKeyColumns),
                        errhint("Put some of them in a column of a composite type.")));
    binding->key[binding->key_count++] = column;
}

void
set_mark_column(Binding *binding, Relation table, const char *name)
{
    if ((binding->action == Action::Mark) != (name != nullptr))
        ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                        errmsg("mark_column and on_duplicate \"mark\" must be given together"),
                        errhint("Give both, or neither.")));
    if (name == nullptr)
        return;

    binding->mark = find_column(table, name);
    check_is_not_generated(table, binding->mark);
    check_is_not_in_key(*binding, binding->mark, name);

    /* Not a domain, whose constraints the trigger would bypass. */
    if (TupleDescAttr(RelationGetDescr(table), binding->mark - 1)->atttypid != BOOLOID)
        ereport(ERROR, (errcode(ERRCODE_DATATYPE_MISMATCH),
                        errmsg("mark column \"%s\" is not of type boolean", name),
                        errhint("Add a boolean column for the mark.")));
}

void
check_is_not_partition(Relation table)
{
    if (table->rd_rel->relispartition)
        ereport(ERROR,
                (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
                 errmsg("cannot deduplicate partition \"%s\" by itself",
                        RelationGetRelationName(table)),
                 errdetail("A row that an UPDATE moves in from another partition could be lost."),
                 errhint("Put the filter on the topmost partitioned table instead.")));
}

} // namespace qht

/*
 * The checks on a definition's columns and expressions.
 */
#include "attach/catalog/columns.h"

extern "C"
{
#include "nodes/makefuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parse_coerce.h"
#include "parser/parse_collate.h"
#include "parser/parse_expr.h"
#include "parser/parse_relation.h"
#include "tcop/tcopprot.h"
#include "utils/rel.h"
#include "utils/ruleutils.h"
}

namespace qht
{

namespace
{

void
check_is_not_in_key(const Definition &definition, AttrNumber column, const char *name)
{
    if (any_node(as_node(definition.key), [column](Node *node)
                 { return IsA(node, Var) && castNode(Var, node)->varattno == column; }))
        ereport(ERROR, (errcode(ERRCODE_DUPLICATE_COLUMN),
                        errmsg("column \"%s\" is already part of the key", name),
                        errhint("Name each column once.")));
}

int
errhint_expression()
{
    return errhint("Write one immutable expression over the table's own columns, as in CREATE "
                   "INDEX, with no subquery or aggregate.");
}

void
describe_parse_error(void *text)
{
    const int code = geterrcode();

    /* A position would be taken for one in the statement that called us. */
    errposition(0);
    if (code == ERRCODE_SYNTAX_ERROR || code == ERRCODE_FEATURE_NOT_SUPPORTED ||
        code == ERRCODE_GROUPING_ERROR || code == ERRCODE_WINDOWING_ERROR ||
        code == ERRCODE_UNDEFINED_PARAMETER || code == ERRCODE_INVALID_OBJECT_DEFINITION)
        errhint_expression();
    errcontext("expression \"%s\"", static_cast<const char *>(text));
}

/* The grammar has no entry for a bare expression.  The SELECT is only parsed, and then dropped. */
Node *
parse_raw_expression(const char *text)
{
    List *statements = pg_parse_query(psprintf("SELECT %s", text));
    Node *statement =
        list_length(statements) == 1 ? linitial_node(RawStmt, statements)->stmt : nullptr;

    if (statement != nullptr && IsA(statement, SelectStmt))
    {
        SelectStmt *bare = makeNode(SelectStmt);

        bare->targetList = castNode(SelectStmt, statement)->targetList;
        if (equal(statement, bare) && list_length(bare->targetList) == 1 &&
            linitial_node(ResTarget, bare->targetList)->name == nullptr)
            return linitial_node(ResTarget, bare->targetList)->val;
    }
    ereport(ERROR, (errcode(ERRCODE_SYNTAX_ERROR), errmsg("text is not a single expression")));
    pg_unreachable();
}

void
check_is_function_of_row(Node *expression)
{
    if (any_node(expression,
                 [](Node *node) { return IsA(node, Var) && castNode(Var, node)->varattno <= 0; }))
        ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
                        errmsg("cannot use a system column or the whole row in an expression"),
                        errdetail("The key '{*}' stands for all the columns.")));
    if (contain_mutable_functions(
            as_node(expression_planner(reinterpret_cast<Expr *>(expression)))))
        ereport(ERROR, (errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
                        errmsg("functions in a key or a predicate must be marked IMMUTABLE")));
}

Node *
parse_expression(Relation table, const char *text, ParseExprKind kind)
{
    ErrorContextCallback callback = {error_context_stack, describe_parse_error,
                                     const_cast<char *>(text)};
    ParseState *state = make_parsestate(nullptr);

    error_context_stack = &callback;
    addNSItemToQuery(
        state, addRangeTableEntryForRelation(state, table, AccessShareLock, nullptr, false, true),
        false, true, true);

    Node *expression = transformExpr(state, parse_raw_expression(text), kind);

    if (kind == EXPR_KIND_INDEX_PREDICATE)
        expression = coerce_to_boolean(state, expression, "predicate");
    else if (exprType(expression) == UNKNOWNOID)
        expression = coerce_to_specific_type(state, expression, TEXTOID, "key");
    assign_expr_collations(state, expression);
    check_is_function_of_row(expression);
    free_parsestate(state);
    error_context_stack = callback.previous;
    return expression;
}

} // namespace

AttrNumber
find_column(Relation table, const char *name)
{
    const AttrNumber column =
        strlen(name) < NAMEDATALEN ? get_attnum(RelationGetRelid(table), name) : InvalidAttrNumber;

    if (column <= 0)
        ereport(ERROR, (errcode(ERRCODE_UNDEFINED_COLUMN),
                        errmsg("column \"%s\" of relation \"%s\" does not exist", name,
                               RelationGetRelationName(table)),
                        strpbrk(name, "(>+-|:[") != nullptr
                            ? errhint("In the key of qht_attach(), write an expression in "
                                      "parentheses: (%s).",
                                      name)
                            : errhint("Give the column's present name, in its exact case and "
                                      "without quotes.")));
    return column;
}

Node *
column_reference(Relation table, AttrNumber column)
{
    const FormData_pg_attribute *attribute = TupleDescAttr(RelationGetDescr(table), column - 1);

    return as_node(
        makeVar(1, column, attribute->atttypid, attribute->atttypmod, attribute->attcollation, 0));
}

Oid
relation_constant(Node *node)
{
    return node != nullptr && IsA(node, Const) && castNode(Const, node)->consttype == REGCLASSOID
               ? DatumGetObjectId(castNode(Const, node)->constvalue)
               : InvalidOid;
}

void
add_key_column(Definition *definition, Relation table, const char *name)
{
    Node *column = column_reference(table, find_column(table, name));

    if (list_member(definition->key, column))
        check_is_not_in_key(*definition, castNode(Var, column)->varattno, name);
    definition->key = lappend(definition->key, column);
}

void
set_mark_column(Definition *definition, Relation table, const char *name)
{
    if ((definition->action == Action::Mark) != (name != nullptr))
        ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                        errmsg("mark_column and on_duplicate \"mark\" must be given together"),
                        errhint("Give both, or neither.")));
    if (name == nullptr)
        return;

    definition->mark = find_column(table, name);
    check_is_not_in_key(*definition, definition->mark, name);

    const FormData_pg_attribute *column =
        TupleDescAttr(RelationGetDescr(table), definition->mark - 1);

    if (column->attgenerated != '\0')
        ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
                        errmsg("mark column \"%s\" is a generated column", name),
                        errhint("Add an ordinary boolean column for the mark.")));

    /* Not a domain, whose constraints the trigger would bypass. */
    if (column->atttypid != BOOLOID)
        ereport(ERROR, (errcode(ERRCODE_DATATYPE_MISMATCH),
                        errmsg("mark column \"%s\" is not of type boolean", name),
                        errhint("Add a boolean column for the mark.")));
}

AttrNumber
find_time_column(Relation table, const char *name, const char *argument)
{
    const AttrNumber column = find_column(table, name);
    const Oid type = getBaseType(get_atttype(RelationGetRelid(table), column));

    if (type != TIMESTAMPTZOID && type != TIMESTAMPOID && type != DATEOID)
        ereport(ERROR, (errcode(ERRCODE_DATATYPE_MISMATCH),
                        errmsg("%s \"%s\" is of type %s", argument, name, format_type_be(type)),
                        errhint("Name a column of type timestamptz, timestamp or date.")));
    return column;
}

Node *
parse_key_expression(Relation table, const char *text)
{
    return parse_expression(table, text, EXPR_KIND_INDEX_EXPRESSION);
}

Node *
parse_predicate(Relation table, const char *text)
{
    return parse_expression(table, text, EXPR_KIND_INDEX_PREDICATE);
}

const char *
deparse_for(Oid table, Node *expression)
{
    return deparse_expression(expression, deparse_context_for(get_rel_name(table), table), false,
                              false);
}

const char *
key_element_text(Oid table, Node *element)
{
    if (IsA(element, Var))
        return get_attname(table, castNode(Var, element)->varattno, false);

    /* The server puts these in parentheses itself. */
    const bool is_enclosed = IsA(element, OpExpr) || IsA(element, BoolExpr) ||
                             IsA(element, NullTest) || IsA(element, CollateExpr);

    return psprintf(is_enclosed ? "%s" : "(%s)", deparse_for(table, element));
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

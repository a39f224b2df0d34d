/*
 * Turning the columns and expressions that a user names into a definition's, or saying why not.
 */
#pragma once

#include "attach/catalog/definition.h"

namespace qht
{

AttrNumber find_column(Relation table, const char *name);

/* A Var for a column. */
Node *column_reference(Relation table, AttrNumber column);

/* The value of a constant of type regclass, or InvalidOid. */
Oid relation_constant(Node *node);

void add_key_column(Definition *definition, Relation table, const char *name);

/* Call this after the key is complete.  The name is NULL unless the action is Mark. */
void set_mark_column(Definition *definition, Relation table, const char *name);

/* `argument` is the argument's name, for messages. */
AttrNumber find_time_column(Relation table, const char *name, const char *argument);

/* Parses one immutable expression over the table's columns. */
Node *parse_key_expression(Relation table, const char *text);
Node *parse_predicate(Relation table, const char *text);

/* An expression as text that parses back to it under the current search_path. */
const char *deparse_for(Oid table, Node *expression);

/* An element of a key as qht_attach takes it: a bare name, or an expression in parentheses. */
const char *key_element_text(Oid table, Node *element);

void check_is_not_partition(Relation table);

} // namespace qht

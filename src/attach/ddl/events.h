/*
 * The parts of the event triggers in events.cpp that have files of their own.
 */
#pragma once

#include "pg/pg.h"

extern "C"
{
#include "catalog/objectaddress.h"
#include "nodes/parsenodes.h"
}

namespace qht
{

/*
 * The server refuses to change the type of a column that a trigger mentions.  So the definitions
 * that do are dropped before the statement, and written again after it.
 */
void before_type_changes(const AlterTableStmt *statement);
void after_type_changes(const AlterTableStmt *statement);

/* Is the second of those writing a definition?  It then feeds the filter by itself. */
bool is_changing_types();

/* After a type, a function or a generated column has changed, which may give keys new meanings. */
void after_redefinition(const ObjectAddress &object);

} // namespace qht

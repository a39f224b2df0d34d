/*
 * The parts of the event triggers in ddl.cpp that have files of their own.
 */
#pragma once

#include "pg/pg.h"

extern "C"
{
#include "catalog/objectaddress.h"
}

namespace qht
{

/* Before a DROP statement, while the partitions that it takes along can still be read. */
void before_drop(Node *statement);

/* After a type, a function or a generated column has changed, which may give keys new meanings. */
void after_redefinition(const ObjectAddress &object);

} // namespace qht

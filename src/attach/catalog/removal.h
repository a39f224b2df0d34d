/*
 * Dropping what qht_attach made.  The caller has checked the privileges, and locked the target.
 */
#pragma once

#include "attach/catalog/definition.h"

extern "C"
{
#include "nodes/parsenodes.h"
}

namespace qht
{

/* Whoever owns it by now, as with an index.  Does nothing unless it is a filter table. */
void drop_filter(Oid filter, DropBehavior behavior);

/* A definition and its filter, and with a table's last one the triggers that they shared. */
void drop_definition(const Definition &definition);

/* Whatever is left of a table's triggers and filters.  Returns false if there was nothing. */
bool drop_all_definitions(Oid target);

} // namespace qht

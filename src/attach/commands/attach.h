/*
 * Attaching a filter to a table, and detaching it.
 */
#pragma once

#include "attach/catalog/definition.h"

namespace qht
{

/* Checks the arguments against their table, and makes nothing.  The result has no filter yet. */
Definition parse_definition(Relation target, const AttachArguments &arguments);

/* The name that the user gave a filter, or NULL.  The schema is its table's by default. */
struct FilterName
{
    Oid schema;
    const char *name;
    bool is_qualified;
};

FilterName parse_filter_name(Oid target, const char *name);

/* Returns the new filter table. */
Oid attach_filter(const AttachArguments &arguments);

/* Drops the filter of that name, or all for NULL.  Returns false if there was nothing to drop. */
bool detach_filters(Oid target, const char *name);

void rebuild_filter(Oid filter);
void resize_filter(Oid filter, int64 capacity);

} // namespace qht

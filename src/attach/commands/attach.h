/*
 * Attaching a filter to a table, and detaching it.
 */
#pragma once

#include "attach/catalog/definition.h"

namespace qht
{

/* The arguments of qht_attach.  A string is NULL, and an OID invalid, for NULL. */
struct AttachArguments
{
    Oid target;
    List *key; /* of C strings */
    int64 capacity;
    int64 within; /* zero if keys never expire */
    const char *on_duplicate;
    const char *mark_column;
    double fpr;
    bool refresh;
    bool forget_deleted;
    bool keyed;
    bool backfill;
    const char *backfill_time;
    const char *predicate;
    bool nulls_distinct;
    const char *time_column;
    const char *name;
    Oid divert_to;
    bool exact;
    bool unlogged;
};

AttachArguments read_attach_arguments(FunctionCallInfo fcinfo);

/* Checks the arguments against their table, and makes nothing.  The result has no filter yet. */
Definition parse_definition(Relation target, const AttachArguments &arguments);

/* The name that the user gave a filter, which lives in its table's schema. */
const char *parse_filter_name(Oid target, const char *name);

/* Returns the new filter table. */
Oid attach_filter(const AttachArguments &arguments);

/* Drops the filter of that name, or all for NULL.  Returns false if there was nothing to drop. */
bool detach_filters(Oid target, const char *name);

void rebuild_filter(Oid filter);
void resize_filter(Oid filter, int64 capacity);

} // namespace qht

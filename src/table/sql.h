/*
 * Building and running SQL.  Going through the parser, rather than calling the commands' own
 * functions, lets event triggers and other extensions see what we define.
 */
#pragma once

#include "pg/pg.h"

#include "pg/list.h"

extern "C"
{
#include "executor/spi.h"
}

namespace qht
{

/* Quoted, and independent of search_path. */
const char *qualified_name(Oid schema, const char *name);
const char *qualified_relation_name(Oid relation);

/* Runs a statement that returns nothing, as the current user. */
void run_sql(const char *statement);

/* Runs a query under portable settings.  Each row is an array of C strings, with NULL for NULL. */
List *select_rows(const char *query);

/* The first of them, or NULL. */
const char **select_row(const char *query);

/* Prepares a query for SPI_execute_plan.  The plan lasts as long as the context. */
SPIPlanPtr keep_query(MemoryContext context, const char *query, int count, Oid *types);

/* These two bracket code that runs with a safe search_path.  An error undoes the first. */
int use_safe_search_path();
void restore_settings(int level);

/* The same, and constants are written so that they read back exactly. */
int use_portable_settings();

/* Changes another setting between the two. */
void set_until_restored(const char *name, const char *value);

/* Calls run() in a subtransaction.  Returns its error if that is of an expected kind. */
ErrorData *catch_error(bool (*is_expected)(int sqlstate), void (*run)(void *argument),
                       void *argument);

template <class Run>
ErrorData *
catch_error(bool (*is_expected)(int sqlstate), Run run)
{
    return catch_error(
        is_expected, [](void *function) { (*static_cast<Run *>(function))(); }, &run);
}

} // namespace qht

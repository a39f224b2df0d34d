/*
 * One statement's use of one filter for the rows of one table.
 */
#pragma once

#include "table/keys.h"
#include "attach/row_key/row_key.h"
#include "attach/session/statement.h"
#include "attach/upkeep/notes.h"

extern "C"
{
#include "access/table.h"
}

namespace qht
{

struct FilterUse
{
    KeyReader reader;
    Watch *watch;            /* NULL if no following trigger confirms this filter's keys */
    const void *final_check; /* for its reservations */
    AclMode checked;         /* the kinds of use that have been allowed so far */

    const Definition &definition() const { return reader.plan->definition; }
    Oid table() const { return RelationGetRelid(reader.table); }
};

/* What a trigger keeps for a table during a statement. */
struct TableUse
{
    Relation table;
    Statement *statement;
    bool is_doomed; /* by a TRUNCATE whose triggers are running */
    int count;
    FilterUse *filters;

    FilterUse *begin() const { return filters; }
    FilterUse *end() const { return filters + count; }
};

/* In the statement's memory.  For the trigger, see key_plans_for(). */
TableUse *begin_table_use(FunctionCallInfo fcinfo, Relation table, const Trigger *hand_written,
                          bool is_followed);

/* Raises an error unless the definition may make this use of its filter. */
void check_use(const Definition &definition, AclMode privilege);

void open_filter(FilterUse *use, AclMode privilege, FilterTable *table);

/* Calls run(table) with the filter open.  A trigger has no way to keep it so between rows. */
template <class Run>
void
with_filter(FilterUse *use, AclMode privilege, Run run)
{
    FilterTable table;

    open_filter(use, privilege, &table);
    run(&table);
    table_close(table.relation, NoLock);
}

/* ON COMMIT DELETE ROWS empties a temporary table without firing any trigger. */
void forget_emptied_table(FilterUse *use);

/*
 * These make the filter follow a row that is not to be checked.  For the first two, the row is the
 * one that was last read.
 */
void follow_insert(FilterUse *use, const RowKey &key);
void follow_delete(FilterUse *use, const RowKey &key);
void follow_update(FilterUse *use, HeapTuple old_row, HeapTuple new_row /* or NULL */);

} // namespace qht

/*
 * One statement's use of one filter for the rows of one table.
 */
#pragma once

#include "table/keys.h"
#include "attach/row_key/row_key.h"
#include "attach/session/statement.h"

extern "C"
{
#include "access/table.h"
}

namespace qht
{

struct FilterUse
{
    KeyReader reader;
    bool is_lone;  /* no following trigger confirms this filter's keys */
    uint32 source; /* for the table's keys, once the filter is open; kGone for none */
    uint64 source_epoch;
    const void *final_check; /* for its reservations */
    AclMode checked;         /* the kinds of use that have been allowed so far */
    FilterNotes *notes;

    const Definition &definition() const { return reader.plan->definition; }
    Oid table() const { return RelationGetRelid(reader.table); }

    /* A write for one of the table's rows. */
    KeyWrite write(Intent intent, TimestampTz at, Basis basis = Basis::NewRow) const
    {
        return {intent, at, source, table(), is_lone ? Basis::NoRow : basis};
    }
};

/* What a trigger keeps for a table during a statement. */
struct TableUse
{
    Relation table;
    Statement *statement;
    ResultRelInfo *result; /* for a check, if the executor lists the table */
    int count;
    FilterUse *filters;

    FilterUse *begin() const { return filters; }
    FilterUse *end() const { return filters + count; }

    bool marks_rows() const
    {
        return std::any_of(begin(), end(),
                           [](const FilterUse &filter)
                           { return filter.definition().action == Action::Mark; });
    }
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

/*
 * ON COMMIT DELETE ROWS empties a temporary table, and TRUNCATE one that is new in the transaction,
 * with no change in the catalogs.  `stored` is the row that has just been stored, or NULL.
 */
void forget_if_emptied(FilterUse *use, HeapTuple stored);

/*
 * These make the filter follow a row that is not to be checked.  For the first, the row is the one
 * that was last read.
 */
void follow_insert(FilterUse *use, const RowKey &key);
void follow_delete(FilterUse *use, HeapTuple row);
void follow_update(FilterUse *use, HeapTuple old_row, HeapTuple new_row /* or NULL */);

} // namespace qht

/*
 * qht_follow, which the following triggers call in their WHEN conditions.
 *
 * The condition of an AFTER trigger runs as soon as a row has been stored or deleted, and never for
 * one that was turned away.  It returns false, so no event is queued.  The trigger function itself
 * would run too late for the statement's next row, and its queue would grow with the statement.
 */
#include "pg/pg.h"

#include "attach/session/bypass.h"
#include "attach/dml/filter_use.h"
#include "attach/session/reinserts.h"
#include "attach/row_key/stored_row.h"

extern "C"
{
#include "access/sysattr.h"
#include "catalog/pg_am.h"
}

namespace qht
{

namespace
{

enum Argument
{
    kTable,
    kOldRow,
    kNewRow,
};

/* One for each trigger, table and statement. */
struct FollowState
{
    bool is_checked;
    TableUse *use;

    /* The check whose reservations we have confirmed, if it has the last word on each row. */
    const void *final_check;
};

bool
is_system_column(Node *argument, int row, AttrNumber column)
{
    return IsA(argument, Var) && static_cast<int>(castNode(Var, argument)->varno) == row &&
           castNode(Var, argument)->varattno == column;
}

/*
 * Anyone may execute the function, since it runs as whoever writes to the table.  But only a
 * trigger can pass a system column as INNER_VAR (OLD) or OUTER_VAR (NEW): in a plan those have
 * positive numbers.  So the rows are real, and have just been written.
 */
void
check_called_by_trigger(FunctionCallInfo fcinfo)
{
    Node *call = fcinfo->flinfo->fn_expr;

    if (fcinfo->context != nullptr && IsA(fcinfo->context, ExprState)) /* from conditions.cpp */
        return;
    if (call != nullptr && IsA(call, FuncExpr))
    {
        const auto argument = [call](int number)
        { return static_cast<Node *>(list_nth(castNode(FuncExpr, call)->args, number)); };
        const auto is_row = [&](int number, int row)
        {
            return PG_ARGISNULL(number)
                       ? IsA(argument(number), Const)
                       : is_system_column(argument(number), row, SelfItemPointerAttributeNumber);
        };

        if (is_system_column(argument(kTable), PG_ARGISNULL(kOldRow) ? OUTER_VAR : INNER_VAR,
                             TableOidAttributeNumber) &&
            is_row(kOldRow, INNER_VAR) && is_row(kNewRow, OUTER_VAR) &&
            !(PG_ARGISNULL(kOldRow) && PG_ARGISNULL(kNewRow)))
            return;
    }
    ereport(ERROR, (errcode(ERRCODE_E_R_I_E_TRIGGER_PROTOCOL_VIOLATED),
                    errmsg("qht_follow() must be called by a trigger of qht_attach()"),
                    errhint("Use qht_seen() or qht_forget() to change a filter by hand.")));
}

TableUse *
use_of(FunctionCallInfo fcinfo, FollowState *state, Relation table)
{
    if (state->use == nullptr || state->use->table != table)
        state->use = begin_table_use(fcinfo, table, nullptr, true);
    return state->use;
}

ItemPointerData
location_argument(FunctionCallInfo fcinfo, Argument argument)
{
    return *reinterpret_cast<ItemPointer>(PG_GETARG_POINTER(argument));
}

bool
has_moved(HeapTuple row)
{
    return ItemPointerIndicatesMovedPartitions(&row->t_data->t_ctid);
}

/* An earlier trigger's WHEN may have deleted the new row already. */
bool
is_gone(HeapTuple row)
{
    const uint16 flags = row->t_data->t_infomask;

    return (flags & HEAP_XMAX_INVALID) == 0 && !HEAP_XMAX_IS_LOCKED_ONLY(flags);
}

void
after_insert(TableUse *use, HeapTuple row, const void **final_check)
{
    for (FilterUse &filter : *use)
    {
        const Oid oid = filter.definition().filter;
        RowKey key;
        const bool has_key =
            !is_gone(row) &&
            (has_dump_settings() ? read_old_key : read_stored_key)(&filter.reader, row, &key);

        if (has_key && !key.is_marked && confirm_reservation(oid, filter.table(), key, final_check))
            continue;
        release_reservations(oid);
        forget_if_emptied(&filter, row); /* in case the check trigger did not fire */
        if (has_key)
            follow_insert(&filter, key);
    }
}

void
after_delete(TableUse *use, HeapTuple row)
{
    for (FilterUse &filter : *use)
    {
        release_reservations(filter.definition().filter);
        filter.notes->awaits_arrival |= has_moved(row);
        follow_delete(&filter, row);
    }
}

void
after_update(TableUse *use, HeapTuple old_row, ItemPointerData new_location)
{
    StoredRow new_row = pin_row(use->table, new_location);

    for (FilterUse &filter : *use)
    {
        release_reservations(filter.definition().filter);
        follow_update(&filter, old_row, is_gone(&new_row.tuple) ? nullptr : &new_row.tuple);
    }
    ReleaseBuffer(new_row.buffer);
}

void
follow(FunctionCallInfo fcinfo, FollowState *state, Relation table)
{
    const bool is_insert = PG_ARGISNULL(kOldRow);
    StoredRow row = pin_row(table, location_argument(fcinfo, is_insert ? kNewRow : kOldRow));

    if (is_insert)
        after_insert(use_of(fcinfo, state, table), &row.tuple, &state->final_check);
    else if (PG_ARGISNULL(kNewRow))
        after_delete(use_of(fcinfo, state, table), &row.tuple);
    else if (!has_moved(&row.tuple)) /* for a foreign key, a move fires AFTER UPDATE as well */
        after_update(use_of(fcinfo, state, table), &row.tuple, location_argument(fcinfo, kNewRow));
    ReleaseBuffer(row.buffer);
}

} // namespace

QHT_FUNCTION(qht_follow)
{
    auto *state = call_cache<FollowState>(fcinfo);

    /* The usual case, in which there is no need to read the row again. */
    if (state->final_check != nullptr &&
        confirm_reservations_of(state->final_check, state->use->count))
        PG_RETURN_BOOL(false);
    if (!state->is_checked)
        check_called_by_trigger(fcinfo);
    state->is_checked = true;

    /* A moved row that was converted to the form of its topmost table has none. */
    if (!OidIsValid(PG_GETARG_OID(kTable)))
        PG_RETURN_BOOL(false);

    Relation table = table_open(PG_GETARG_OID(kTable), NoLock);

    if (table->rd_rel->relkind == RELKIND_RELATION && table->rd_rel->relam == HEAP_TABLE_AM_OID)
        follow(fcinfo, state, table);
    table_close(table, NoLock);
    PG_RETURN_BOOL(false);
}

} // namespace qht

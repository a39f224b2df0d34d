/*
 * Opening a filter for a trigger, and making it follow rows.
 */
#include "attach/dml/filter_use.h"

#include "table/privileges.h"
#include "table/sweep.h"
#include "attach/catalog/run_as.h"
#include "attach/row_key/plan_cache.h"
#include "attach/session/reinserts.h"

extern "C"
{
#include "tcop/utility.h"
#include "utils/rel.h"
}

namespace qht
{

namespace
{

void
check_persistence(Relation table, Relation filter, AclMode privilege)
{
    /* A read-only transaction may write to a temporary table, and so fire its triggers. */
    if (!RelationUsesLocalBuffers(filter))
        PreventCommandIfReadOnly("qht_dedup()");
    if (table->rd_rel->relpersistence == RELPERSISTENCE_UNLOGGED &&
        filter->rd_rel->relpersistence == RELPERSISTENCE_PERMANENT && privilege == ACL_INSERT)
        ereport(ERROR,
                (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
                 errmsg("table \"%s\" is unlogged, but its filter table \"%s\" is not",
                        RelationGetRelationName(table), RelationGetRelationName(filter)),
                 errdetail("After a crash, the rows would be gone but still count as seen."),
                 errhint("Call qht_detach() and qht_attach(), or give a hand-written trigger "
                         "a new, unlogged filter.")));
}

/* A key whose row might go unnoticed must not get into the filter. */
bool
may_hold_keys(const FilterUse &use)
{
    const WatchedTable *member = use.watch != nullptr ? use.watch->find(use.table()) : nullptr;

    return use.watch == nullptr || (member != nullptr && member->is_followed);
}

/* On the server's clock, `at` is when the row counts as having arrived. */
void
add_key(FilterUse *use, FilterTable *table, const RowKey &key, TimestampTz at)
{
    if (!may_hold_keys(*use))
        return;
    if (use->definition().has_event_time)
    {
        at = key.time;
        forget_distrusted_near(use->watch, *table, at);
    }

    /* Copies that are never taken away are not worth counting. */
    const Intent intent = use->definition().forget_deleted ? Intent::Add : Intent::Remember;
    const KeyOutcome outcome = write_key(*table, hash_key(table, key.key), intent, at);

    if (use->watch != nullptr)
        note_added_key(use->watch, *table, use->table(), at, outcome);
}

/* Returns the time that the key had, or DT_NOBEGIN. */
TimestampTz
remove_key(FilterUse *use, const RowKey &key)
{
    KeyOutcome outcome = {};

    if (use->definition().forget_deleted && !key.is_marked)
        with_filter(use, ACL_DELETE,
                    [&](FilterTable *table)
                    {
                        if (!table->is_blank())
                            outcome = write_key(*table, hash_key(table, key.key), Intent::Remove,
                                                key.time);
                    });
    return outcome.held ? outcome.seen_at : DT_NOBEGIN;
}

} // namespace

TableUse *
begin_table_use(FunctionCallInfo fcinfo, Relation table, const Trigger *hand_written,
                bool is_followed)
{
    List *plans = key_plans_for(table, hand_written);
    MemoryContext caller = MemoryContextSwitchTo(fcinfo->flinfo->fn_mcxt);
    auto *use = allocate<TableUse>(CurrentMemoryContext);

    use->table = table;
    use->statement = statement_of(fcinfo);
    use->is_doomed = awaits_truncation(table);
    use->filters = allocate<FilterUse>(CurrentMemoryContext, list_length(plans));
    for (KeyPlan *plan : each<KeyPlan>(plans))
        use->filters[use->count++] = {begin_reading_keys(plan, table),
                                      is_followed ? watch_of(plan->definition.filter) : nullptr,
                                      nullptr, 0};
    MemoryContextSwitchTo(caller);
    return use;
}

/*
 * qht_attach checked the privileges when it tied the filter to this table.  A hand-written trigger
 * reaches a filter as a view reaches a table, with the rights of its owner.
 */
void
check_use(const Definition &definition, AclMode privilege)
{
    if (definition.is_hand_written)
        check_filter_privilege(definition.filter, owner_of(definition.target), privilege);
}

void
open_filter(FilterUse *use, AclMode privilege, FilterTable *table)
{
    const Definition &definition = use->definition();
    const bool first_use = (use->checked & privilege) == 0;

    if (first_use)
        check_use(definition, privilege);

    Relation filter =
        open_filter_relation(definition.filter, first_use ? RowExclusiveLock : NoLock);

    if (first_use)
        check_persistence(use->reader.table, filter, privilege);
    use->checked |= privilege;
    read_filter_table(table, filter);
    if (use->watch == nullptr)
        return;
    update_watch(use->watch, table);
    if (first_use)
        set_tolerates_loss(use->watch, *table, definition.tolerates_loss());
}

/* This is not undone by a rollback, which would not bring the rows back either. */
void
forget_emptied_table(FilterUse *use)
{
    if (use->definition().is_hand_written || use->definition().target != use->table())
        return;
    with_filter(use, ACL_DELETE,
                [](FilterTable *table)
                {
                    if (!table->is_blank())
                        forget_keys_until(*table, DT_NOEND);
                });
}

void
follow_insert(FilterUse *use, const RowKey &key)
{
    TimestampTz seen_at;
    const bool is_back = count_reinsert(use->definition().filter, key, &seen_at);

    if (key.is_marked)
        return;
    with_filter(use, ACL_INSERT,
                [&](FilterTable *table)
                {
                    const bool expires = table->shape.promise.within != 0;
                    const TimestampTz at =
                        expires && seen_at != DT_NOBEGIN ? seen_at : time_of_row(use->reader);

                    /* Moving a row does not give its key a new life. */
                    if (!expires || !is_back || at != DT_NOEND)
                        add_key(use, table, key, at);
                });
}

void
follow_delete(FilterUse *use, const RowKey &key)
{
    allow_reinsert(use->definition().filter, key, remove_key(use, key));
}

void
follow_update(FilterUse *use, HeapTuple old_row, HeapTuple new_row)
{
    RowKey old_key = {};
    RowKey new_key = {};
    const bool has_key =
        new_row != nullptr && read_row_key(&use->reader, new_row, &new_key) && !new_key.is_marked;
    const bool had_key = read_row_key(&use->reader, old_row, &old_key) && !old_key.is_marked;

    if (had_key && has_key && old_key.is_same(new_key))
        return;
    if (had_key)
        remove_key(use, old_key);

    /* Again, since the old key's bytes have taken the place of the new one's. */
    if (has_key && read_row_key(&use->reader, new_row, &new_key))
        with_filter(use, ACL_INSERT,
                    [&](FilterTable *table) { add_key(use, table, new_key, DT_NOEND); });
}

} // namespace qht

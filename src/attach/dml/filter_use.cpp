/*
 * Opening a filter for a trigger, and making it follow rows.
 */
#include "attach/dml/filter_use.h"

#include "table/privileges.h"
#include "attach/upkeep/in_passing.h"
#include "table/load.h"
#include "attach/catalog/run_as.h"
#include "attach/dml/mixed.h"
#include "attach/row_key/plan_cache.h"
#include "attach/session/reinserts.h"

extern "C"
{
#include "access/xact.h"
#include "catalog/index.h"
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

/* Once we hold the lock, the relation cache is all that we need. */
Relation
reopen_filter(KeyPlan *plan, bool first_use)
{
    const FullTransactionId xid = first_use ? GetCurrentFullTransactionIdIfAny() : plan->locked_by;
    const bool is_locked = !first_use || (FullTransactionIdIsValid(xid) &&
                                          FullTransactionIdEquals(xid, plan->locked_by));
    Relation filter = is_locked ? RelationIdGetRelation(plan->definition.filter) : nullptr;

    if (filter != nullptr)
        check_filter_relation(filter);
    else
        filter = open_filter_relation(plan->definition.filter, RowExclusiveLock);
    plan->locked_by = xid;
    return filter;
}

/* On the server's clock, `at` is when the row counts as having arrived. */
void
add_key(FilterUse *use, FilterTable *table, const RowKey &key, TimestampTz at, Basis basis)
{
    /* Copies that are never taken away are not worth counting. */
    const Intent intent =
        use->definition().forget_deleted && basis == Basis::NewRow ? Intent::Add : Intent::Remember;

    count_holders(use->notes, key, 1);
    if (use->source != kGone)
        write_key(*table, hash_key(table, key.key),
                  use->write(intent, use->definition().has_event_time ? key.time : at, basis));
}

/* Returns the time that the key had, or DT_NOBEGIN. */
TimestampTz
remove_key(FilterUse *use, HeapTuple row, const RowKey &key)
{
    KeyOutcome outcome = {};

    if (use->definition().forget_deleted && !key.is_marked)
        with_filter(use, ACL_DELETE,
                    [&](FilterTable *table)
                    {
                        KeyWrite write = use->write(Intent::Remove, key.time);

                        write.row_writer = HeapTupleHeaderGetRawXmin(row->t_data);
                        if (!table->is_blank())
                            outcome = write_key(*table, hash_key(table, key.key), write);
                    });
    if (outcome.held)
        count_holders(use->notes, key, -1);
    return outcome.held ? outcome.seen_at : DT_NOBEGIN;
}

} // namespace

TableUse *
begin_table_use(FunctionCallInfo fcinfo, Relation table, const Trigger *hand_written,
                bool is_followed)
{
    List *plans = key_plans_for(table, hand_written);
    MemoryContext caller = MemoryContextSwitchTo(fcinfo->flinfo->fn_mcxt);
    auto *use =
        static_cast<TableUse *>(palloc0(sizeof(TableUse) + sizeof(FilterUse) * list_length(plans)));

    use->table = table;
    use->statement = statement_of(fcinfo);
    use->filters = reinterpret_cast<FilterUse *>(use + 1);
    for (KeyPlan *plan : each<KeyPlan>(plans))
        use->filters[use->count++] = {begin_reading_keys(plan, table),
                                      !is_followed,
                                      kRowless,
                                      0,
                                      nullptr,
                                      0,
                                      notes_on(use->statement, plan->definition.filter)};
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

    Relation filter = reopen_filter(use->reader.plan, first_use);

    if (first_use)
        check_persistence(use->reader.table, filter, privilege);
    use->checked |= privilege;
    read_filter_table(table, filter);
    if (!use->is_lone && use->source_epoch != token_epoch)
    {
        use->source_epoch = token_epoch;
        use->source = source_for_writer(table, use->reader.plan, use->table(), false);
    }
}

void
forget_if_emptied(FilterUse *use, HeapTuple stored)
{
    const Definition &definition = use->definition();
    Relation member = use->reader.table;

    /* A source is kept in the plan only if its member cannot be emptied so. */
    if (use->reader.plan->source_epoch == token_epoch || definition.is_hand_written ||
        (use->is_lone && (!RelationUsesLocalBuffers(member) || !definition.forget_deleted)) ||
        (stored != nullptr && itemptr_encode(&stored->t_self) != FirstOffsetNumber) ||
        member->rd_rel->relkind != RELKIND_RELATION ||
        RelationGetNumberOfBlocks(member) != (stored != nullptr ? 1 : 0))
        return;
    use->source_epoch = token_epoch;
    with_filter(use, ACL_DELETE,
                [use](FilterTable *table)
                {
                    if (use->is_lone)
                        forget_all_keys(*table);
                    else
                        use->source =
                            source_for_writer(table, use->reader.plan, use->table(), true);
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

                    /* Moving or restoring a row does not give its key a new life. */
                    if (has_dump_settings() && !is_back)
                        add_key(use, table, key, at,
                                expires && at == DT_NOEND ? Basis::Claimant : Basis::StoredRow);
                    else if (!expires || !is_back || at != DT_NOEND)
                        add_key(use, table, key, at, Basis::NewRow);
                });
}

void
follow_delete(FilterUse *use, HeapTuple row)
{
    RowKey key;

    if (read_old_key(&use->reader, row, &key))
        allow_reinsert(use->definition().filter, key, remove_key(use, row, key));
}

void
follow_update(FilterUse *use, HeapTuple old_row, HeapTuple new_row)
{
    RowKey old_key = {};
    RowKey new_key = {};
    const auto read_new_key = use->is_lone ? read_row_key : read_old_key;
    const bool has_key =
        new_row != nullptr && read_new_key(&use->reader, new_row, &new_key) && !new_key.is_marked;
    const bool had_key = read_old_key(&use->reader, old_row, &old_key) && !old_key.is_marked;

    if (had_key && has_key && old_key.is_same(new_key))
        return;
    if (had_key)
        remove_key(use, old_row, old_key);

    /* Again, since the old key's bytes have taken the place of the new one's. */
    if (has_key && read_new_key(&use->reader, new_row, &new_key))
        with_filter(use, ACL_INSERT,
                    [&](FilterTable *table)
                    { add_key(use, table, new_key, DT_NOEND, Basis::NewRow); });
}

} // namespace qht

/*
 * qht_dedup, the trigger function.
 *
 * Everything happens in BEFORE triggers.  AFTER triggers would be queued, so that memory grew with
 * the statement, and would come too late for one that deletes a row and inserts it again.
 */
#include "pg/pg.h"

#include "table/keys.h"
#include "trigger/moves.h"
#include "table/privileges.h"
#include "trigger/restore.h"
#include "trigger/row_key.h"

extern "C"
{
#include "access/table.h"
#include "commands/trigger.h"
#include "storage/bufmgr.h"
#include "tcop/utility.h"
#include "utils/rel.h"
}

namespace qht
{

namespace
{

/* One for each trigger, partition and statement. */
struct TriggerState
{
    Binding binding;
    Relation table;
    KeyEncoder *encoder;
    MoveWatch moves;
    AclMode checked; /* what check_use has allowed so far */
};

/*
 * An attached filter has consented to its table.  A hand-written trigger reaches a filter as a view
 * reaches a table, with the rights of its owner.
 */
void
check_use(const Binding &binding, Relation table, AclMode privilege)
{
    if (!binding.attached)
        check_filter_privilege(binding.filter, table->rd_rel->relowner, privilege);
}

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

/* Calls use(table) with the filter open.  A trigger has no way to keep it so between rows. */
template <class Use>
void
with_filter(TriggerState *state, AclMode privilege, Use use)
{
    const bool first_use = (state->checked & privilege) == 0;

    if (first_use)
        check_use(state->binding, state->table, privilege);

    Relation filter =
        open_filter_relation(state->binding.filter, first_use ? RowExclusiveLock : NoLock);
    FilterTable table;

    if (first_use)
        check_persistence(state->table, filter, privilege);
    state->checked |= privilege;
    read_filter_table(&table, filter);
    use(&table);
    table_close(filter, NoLock);
}

/* ON COMMIT DELETE ROWS empties a temporary table without firing any trigger. */
void
reset_if_emptied(TriggerState *state)
{
    bool stale = false;

    if (!state->binding.attached || !RelationUsesLocalBuffers(state->table) ||
        state->binding.root != RelationGetRelid(state->table) ||
        RelationGetNumberOfBlocks(state->table) != 0)
        return;
    with_filter(state, ACL_DELETE, [&stale](FilterTable *table) { stale = !table->is_blank(); });
    if (stale)
        reset_filter_table(state->binding.filter);
}

TriggerState *
state_of(FunctionCallInfo fcinfo, const TriggerData *data)
{
    if (fcinfo->flinfo->fn_extra != nullptr)
        return static_cast<TriggerState *>(fcinfo->flinfo->fn_extra);

    const Binding binding = cached_binding(data->tg_relation, data->tg_trigger);
    MemoryContext caller = MemoryContextSwitchTo(fcinfo->flinfo->fn_mcxt);
    auto *state = allocate<TriggerState>(CurrentMemoryContext);

    state->binding = binding;
    state->table = data->tg_relation;
    state->encoder = create_row_encoder(RelationGetDescr(state->table), binding);
    MemoryContextSwitchTo(caller);
    reset_if_emptied(state);
    fcinfo->flinfo->fn_extra = state;
    return state;
}

bool
key_of(const TriggerState *state, HeapTuple row, Key *key)
{
    return encode_row_key(state->encoder, state->binding, row, RelationGetDescr(state->table), key);
}

/* The key that a stored row stands for.  A row marked as a duplicate stands for none. */
bool
key_held_by(const TriggerState *state, HeapTuple row, Key *key)
{
    if (state->binding.action == Action::Mark)
    {
        bool is_null;
        const Datum mark =
            heap_getattr(row, state->binding.mark, RelationGetDescr(state->table), &is_null);

        if (!is_null && DatumGetBool(mark))
            return false;
    }
    return key_of(state, row, key);
}

void
forget(TriggerState *state, const Key &key)
{
    if (state->binding.forget_deleted)
        with_filter(state, ACL_DELETE, [&key](FilterTable *table) { forget_key(table, key); });
}

[[noreturn]] void
report_duplicate(const TriggerState *state, HeapTuple row)
{
    const char *filter = get_rel_name(state->binding.filter);
    const char *key = describe_row_key(state->binding, row, RelationGetDescr(state->table));

    ereport(ERROR,
            (errcode(ERRCODE_UNIQUE_VIOLATION),
             errmsg("duplicate key value violates filter \"%s\"", filter),
             errdetail("%s has been seen before.", key), errtableconstraint(state->table, filter)));
    pg_unreachable();
}

HeapTuple
before_insert(TriggerState *state, HeapTuple row)
{
    const Binding &binding = state->binding;
    bool duplicate = false;
    Key key;

    if (is_arrival(binding.filter) || is_other_restore(binding))
        return row;
    if (key_of(state, row, &key))
        with_filter(state, ACL_INSERT,
                    [&](FilterTable *table) { duplicate = check_key(table, key); });

    if (binding.action == Action::Mark)
    {
        int column = binding.mark;
        Datum mark = BoolGetDatum(duplicate);
        bool is_null = false;

        return heap_modify_tuple_by_cols(row, RelationGetDescr(state->table), 1, &column, &mark,
                                         &is_null);
    }
    if (duplicate && binding.action == Action::Error)
        report_duplicate(state, row);
    return duplicate ? nullptr : row;
}

/* An UPDATE is never refused.  The filter just follows the key. */
void
before_update(TriggerState *state, HeapTuple old_row, HeapTuple new_row)
{
    Key old_key = {};
    Key new_key = {};
    const bool had_key = key_held_by(state, old_row, &old_key);

    /* The encoder is about to use its buffer again. */
    if (had_key)
        old_key.bytes =
            static_cast<uint8_t *>(memcpy(palloc(old_key.length), old_key.bytes, old_key.length));

    const bool has_key = key_held_by(state, new_row, &new_key);

    if (had_key && has_key && old_key.length == new_key.length &&
        memcmp(old_key.bytes, new_key.bytes, old_key.length) == 0)
        return;
    if (had_key)
        forget(state, old_key);
    if (has_key)
        with_filter(state, ACL_INSERT, [&](FilterTable *table) { remember_key(table, new_key); });
}

HeapTuple
before_row(FunctionCallInfo fcinfo, const TriggerData *data)
{
    HeapTuple row = data->tg_trigtuple;

    if (TRIGGER_FIRED_BY_INSERT(data->tg_event) && is_restore_by_owner(data->tg_relation))
        return row;

    TriggerState *state = state_of(fcinfo, data);
    Key key;

    if (TRIGGER_FIRED_BY_INSERT(data->tg_event))
        return before_insert(state, row);
    if (TRIGGER_FIRED_BY_UPDATE(data->tg_event))
    {
        watch_update(&state->moves, &row->t_self);
        before_update(state, row, data->tg_newtuple);
        return data->tg_newtuple;
    }
    if (!is_departure(&state->moves, &row->t_self, state->binding.filter,
                      fcinfo->flinfo->fn_mcxt) &&
        key_held_by(state, row, &key))
        forget(state, key);
    return row;
}

void
on_truncate(const TriggerData *data)
{
    const Binding binding = read_binding(data->tg_relation, data->tg_trigger);

    check_use(binding, data->tg_relation, ACL_TRUNCATE);
    reset_filter_table(binding.filter);
}

} // namespace

QHT_FUNCTION(qht_dedup)
{
    if (CALLED_AS_TRIGGER(fcinfo))
    {
        const auto *data = reinterpret_cast<TriggerData *>(fcinfo->context);
        const TriggerEvent event = data->tg_event;

        if (TRIGGER_FIRED_FOR_ROW(event) && TRIGGER_FIRED_BEFORE(event))
            return PointerGetDatum(before_row(fcinfo, data));
        if (TRIGGER_FIRED_BY_TRUNCATE(event))
        {
            on_truncate(data);
            return PointerGetDatum(nullptr);
        }

        /* The binding trigger lists UPDATE only to name its columns. */
        if (TRIGGER_FIRED_FOR_STATEMENT(event) && TRIGGER_FIRED_BY_UPDATE(event))
            return PointerGetDatum(nullptr);
    }
    ereport(ERROR, (errcode(ERRCODE_E_R_I_E_TRIGGER_PROTOCOL_VIOLATED),
                    errmsg("qht_dedup() must be fired before each row, or by TRUNCATE"),
                    errhint("Use qht_attach(), or CREATE TRIGGER ... BEFORE INSERT ... FOR EACH "
                            "ROW.")));
    pg_unreachable();
}

} // namespace qht

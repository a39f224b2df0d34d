/*
 * The ExecutorStart hook.  All that it changes is the statement's own copy of a table's triggers.
 */
#include "attach/dml/conditions.h"

#include "attach/catalog/triggers.h"
#include "attach/row_key/plan_cache.h"
#include "pg/compat.h"
#include "pg/hash_table.h"

extern "C"
{
#include "access/sysattr.h"
#include "catalog/pg_am.h"
#include "catalog/pg_trigger.h"
#include "commands/trigger.h"
#include "executor/executor.h"
#include "nodes/makefuncs.h"
#include "port/pg_bitutils.h"
#include "utils/guc.h"
#include "utils/inval.h"

    Datum qht_follow(PG_FUNCTION_ARGS);
}

namespace qht
{

namespace
{

/* The triggers of a table that run qht_dedup, with no condition or one that qht_attach writes. */
struct OurTriggers
{
    Oid table;
    List *oids; /* one for each of its triggers, InvalidOid for others'; NIL if none is ours */
    FmgrInfo function;
};

/* Takes the place of the compiled condition of a following trigger. */
struct FollowCondition
{
    ExprState state;
    FmgrInfo function;
    const TableUse *final_check;
};

bool is_enabled = true;
ExecutorStart_hook_type next_hook = nullptr;
HTAB *known_tables = nullptr;
OurTriggers *last_found = nullptr;

bool
calls_follow(Node *condition, int16 type)
{
    const auto column = [](int row, AttrNumber number, Oid column_type)
    { return makeVar(row, number, column_type, -1, InvalidOid, 0); };
    const auto location = [&](int row, bool exists)
    {
        return exists ? as_node(column(row, SelfItemPointerAttributeNumber, TIDOID))
                      : as_node(makeNullConst(TIDOID, -1, InvalidOid));
    };
    const bool has_old = !TRIGGER_FOR_INSERT(type);
    List *arguments = lappend(
        NIL, column(has_old ? PRS2_OLD_VARNO : PRS2_NEW_VARNO, TableOidAttributeNumber, OIDOID));
    FmgrInfo function;

    arguments = lappend(arguments, location(PRS2_OLD_VARNO, has_old));
    arguments = lappend(arguments, location(PRS2_NEW_VARNO, !TRIGGER_FOR_DELETE(type)));
    if (!IsA(condition, FuncExpr) || !equal(castNode(FuncExpr, condition)->args, arguments))
        return false;
    fmgr_info(castNode(FuncExpr, condition)->funcid, &function);
    return function.fn_addr == qht_follow;
}

/* A definition's is "constant IS NOT NULL", of which the server would drop any "OR ...". */
bool
has_our_condition(const Trigger &trigger)
{
    auto *condition = static_cast<Node *>(stringToNode(trigger.tgqual));

    if (role_of(trigger) == TriggerRole::Follow)
        return pg_popcount32(trigger.tgtype & TRIGGER_TYPE_EVENT_MASK) == 1 &&
               calls_follow(condition, trigger.tgtype);
    if (is_orclause(condition))
        condition = static_cast<Node *>(linitial(castNode(BoolExpr, condition)->args));
    return role_of(trigger) == TriggerRole::Definition && IsA(condition, NullTest) &&
           IsA(castNode(NullTest, condition)->arg, Const);
}

void
forget_table(Datum, Oid table)
{
    HASH_SEQ_STATUS status;

    last_found = nullptr;
    if (OidIsValid(table))
    {
        if (void *known = hash_search(known_tables, &table, HASH_REMOVE, nullptr))
            list_free(static_cast<OurTriggers *>(known)->oids);
        return;
    }
    hash_seq_init(&status, known_tables);
    while (const auto *known = static_cast<OurTriggers *>(hash_seq_search(&status)))
        forget_table(0, known->table);
}

/* The answer lasts until the next invalidation. */
const OurTriggers &
our_triggers(Relation table)
{
    if (last_found == nullptr || last_found->table != table->rd_id)
        last_found = static_cast<OurTriggers *>(
            hash_search(known_tables, &table->rd_id, HASH_FIND, nullptr));
    if (last_found != nullptr)
        return *last_found;

    const Oid function = dedup_function();
    const TriggerDesc *triggers = CopyTriggerDesc(table->trigdesc);
    OurTriggers ours = {table->rd_id, NIL, {}};
    List *oids = NIL;

    for (int i = 0; triggers != nullptr && i < triggers->numtriggers; i++)
    {
        const Trigger &trigger = triggers->triggers[i];
        const bool is_own =
            trigger.tgfoid == function && (trigger.tgqual == nullptr || has_our_condition(trigger));

        oids = lappend_oid(oids, is_own ? trigger.tgoid : InvalidOid);
        if (is_own)
            fmgr_info(function, &ours.function);
    }

    MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);

    ours.oids = OidIsValid(ours.function.fn_oid) ? list_copy(oids) : NIL;
    MemoryContextSwitchTo(caller);
    return *static_cast<OurTriggers *>(
               hash_search(known_tables, &table->rd_id, HASH_ENTER, nullptr)) = ours;
}

Datum
evaluate_follow(ExprState *state, ExprContext *rows, bool *is_null)
{
    auto *condition = reinterpret_cast<FollowCondition *>(state);
    const TableUse *check = condition->final_check;

    *is_null = false;
    if (check != nullptr && confirm_reservations_of(check, check->count))
        return BoolGetDatum(false);

    TupleTableSlot *old_row = rows->ecxt_innertuple;
    TupleTableSlot *new_row = rows->ecxt_outertuple;
    const auto location = [](TupleTableSlot *row) -> NullableDatum {
        return {PointerGetDatum(row != nullptr ? &row->tts_tid : nullptr), row == nullptr};
    };
    LOCAL_FCINFO(call, 3);

    InitFunctionCallInfoData(*call, &condition->function, 3, InvalidOid, as_node(state), nullptr);
    call->args[0] = {ObjectIdGetDatum((old_row != nullptr ? old_row : new_row)->tts_tableOid),
                     false};
    call->args[1] = location(old_row);
    call->args[2] = location(new_row);
    return qht_follow(call);
}

bool
changes_no_key(EState *executor, ResultRelInfo *table)
{
    /* An upsert may have a reservation to confirm. */
    if (table->ri_onConflict != nullptr || table->ri_TrigDesc->trig_update_before_row)
        return false;

    /* One plan serves all the partitions, unless they compute columns of their own. */
    const TupleConstr *constraints = RelationGetDescr(table->ri_RelationDesc)->constr;
    ResultRelInfo *root = table->ri_RootResultRelInfo;

    if (root != nullptr && root->ri_RelationDesc->rd_rel->relkind == RELKIND_PARTITIONED_TABLE &&
        (constraints == nullptr || !constraints->has_generated_stored))
        table = root;

    const Bitmapset *columns = ExecGetUpdatedCols(table, executor);
    List *plans = columns != nullptr ? key_plans_for(table->ri_RelationDesc, nullptr) : NIL;

    for (const KeyPlan *plan : each<KeyPlan>(plans))
    {
        if (bms_overlap(plan->inputs, columns))
            return false;
    }
    return plans != NIL;
}

/* With no trigger to fire after an UPDATE, the server does not even fetch the old row. */
void
stop_following_updates(TriggerDesc *triggers, Trigger *follower)
{
    follower->tgenabled = TRIGGER_DISABLED;
    triggers->trig_update_after_row =
        std::any_of(triggers->triggers, triggers->triggers + triggers->numtriggers,
                    [follower](const Trigger &other)
                    {
                        return &other != follower &&
                               TRIGGER_TYPE_MATCHES(other.tgtype, TRIGGER_TYPE_ROW,
                                                    TRIGGER_TYPE_AFTER, TRIGGER_TYPE_UPDATE);
                    });
}

/* Prepares the triggers for some TRIGGER_TYPE_ events.  Returns the one that follows UPDATE. */
Trigger *
prepare_triggers(EState *executor, ResultRelInfo *table, int events)
{
    const OurTriggers &ours = our_triggers(table->ri_RelationDesc);
    const int count = std::min(list_length(ours.oids), table->ri_TrigDesc->numtriggers);
    Trigger *update_follower = nullptr;

    for (int i = 0; i < count; i++)
    {
        Trigger &trigger = table->ri_TrigDesc->triggers[i];

        if ((trigger.tgtype & events) == 0 || trigger.tgoid != list_nth_oid(ours.oids, i) ||
            trigger.tgenabled == TRIGGER_DISABLED ||
            OidIsValid(table->ri_TrigFunctions[i].fn_oid) || table->ri_TrigWhenExprs[i] != nullptr)
            continue;
        if (trigger.tgqual == nullptr)
            fmgr_info_copy(&table->ri_TrigFunctions[i], const_cast<FmgrInfo *>(&ours.function),
                           executor->es_query_cxt);
        else if (!TRIGGER_FOR_ROW(trigger.tgtype)) /* a definition, which does nothing if fired */
            trigger.tgenabled = TRIGGER_DISABLED;
        else
        {
            auto *condition = allocate<FollowCondition>(executor->es_query_cxt);

            NodeSetTag(condition, T_ExprState);
            condition->state.flags = EEO_FLAG_IS_QUAL;
            condition->state.evalfunc = evaluate_follow;
            condition->function.fn_mcxt = executor->es_query_cxt;
            table->ri_TrigWhenExprs[i] = &condition->state;
            update_follower = TRIGGER_FOR_UPDATE(trigger.tgtype) ? &trigger : update_follower;
        }
    }
    return update_follower;
}

void
start_executor(QueryDesc *query, int flags)
{
    (next_hook != nullptr ? next_hook : standard_ExecutorStart)(query, flags);

    EState *executor = query->estate;

    if (executor == nullptr || !is_enabled || (flags & EXEC_FLAG_EXPLAIN_ONLY) != 0)
        return;
    for (ResultRelInfo *table : each<ResultRelInfo>(opened_result_relations(executor)))
    {
        const bool only_inserts = query->operation == CMD_INSERT &&
                                  !query->plannedstmt->hasModifyingCTE &&
                                  table->ri_onConflict == nullptr;

        if (table->ri_TrigDesc == nullptr ||
            (only_inserts && table->ri_RelationDesc->rd_rel->relkind != RELKIND_RELATION))
            continue;

        Trigger *follower = prepare_triggers(
            executor, table, only_inserts ? TRIGGER_TYPE_INSERT : TRIGGER_TYPE_EVENT_MASK);

        if (follower != nullptr && changes_no_key(executor, table))
            stop_following_updates(table->ri_TrigDesc, follower);
    }
}

FollowCondition *
insert_condition(const ResultRelInfo &table)
{
    for (int i = 0; i < table.ri_TrigDesc->numtriggers; i++)
    {
        ExprState *state = table.ri_TrigWhenExprs[i];

        if (state != nullptr && state->evalfunc == evaluate_follow &&
            TRIGGER_FOR_INSERT(table.ri_TrigDesc->triggers[i].tgtype))
            return reinterpret_cast<FollowCondition *>(state);
    }
    return nullptr;
}

/*
 * The server checks a routed row against its partition's bounds if a BEFORE trigger has seen it,
 * and plans that check anew for each statement.  There is no need if no trigger can change the row.
 * A default partition has its check by now, and any kind of UPDATE would share it.
 */
void
trust_routing(const EState &executor, ResultRelInfo *table, const TableUse &check)
{
    const PlannedStmt *plan = executor.es_plannedstmt;
    const TriggerDesc &triggers = *table->ri_TrigDesc;

    if (table->ri_RootResultRelInfo == nullptr || table->ri_PartitionCheckExpr != nullptr ||
        table->ri_onConflict != nullptr || plan == nullptr || plan->commandType != CMD_INSERT ||
        plan->hasModifyingCTE || check.marks_rows() ||
        std::count_if(triggers.triggers, triggers.triggers + triggers.numtriggers,
                      fires_before_insert) > 1)
        return;
    table->ri_PartitionCheckExpr = allocate<ExprState>(executor.es_query_cxt);
    NodeSetTag(table->ri_PartitionCheckExpr, T_ExprState);
    table->ri_PartitionCheckExpr->evalfunc = [](ExprState *, ExprContext *, bool *is_null)
    {
        *is_null = false;
        return BoolGetDatum(true);
    };
}

} // namespace

void
prepare_conditions(EState *executor, ResultRelInfo *table, const TableUse *final_check)
{
    FollowCondition *condition = insert_condition(*table);

    if (!is_enabled)
        return;
    if (condition == nullptr)
    {
        prepare_triggers(executor, table,
                         TRIGGER_TYPE_INSERT |
                             (table->ri_onConflict != nullptr ? TRIGGER_TYPE_UPDATE : 0));
        condition = insert_condition(*table);
    }
    if (final_check != nullptr)
        trust_routing(*executor, table, *final_check);

    /* The rows of any other access method hold no keys. */
    if (condition != nullptr && table->ri_RelationDesc->rd_rel->relam == HEAP_TABLE_AM_OID)
        condition->final_check = final_check;
}

void
install_executor_hook()
{
    DefineCustomBoolVariable("qht.prepare_conditions",
                             "Spares the server the WHEN conditions of qht's triggers.",
                             "Turn it off only to test qht.", &is_enabled, true, PGC_USERSET,
                             GUC_NOT_IN_SAMPLE, nullptr, nullptr, nullptr);
    known_tables = create_hash_table<Oid, OurTriggers>("qht triggers", 16, TopMemoryContext);
    CacheRegisterRelcacheCallback(forget_table, 0);
    next_hook = ExecutorStart_hook;
    ExecutorStart_hook = start_executor;
}

} // namespace qht

/*
 * qht_dedup, the function of all our triggers.
 */
#include "pg/pg.h"

#include "attach/session/bypass.h"
#include "attach/dml/before_insert.h"
#include "attach/dml/conditions.h"
#include "attach/dml/lone_trigger.h"
#include "attach/catalog/members.h"
#include "attach/upkeep/in_passing.h"
#include "attach/upkeep/sources.h"
#include "attach/row_key/plan_cache.h"
#include "attach/catalog/triggers.h"

extern "C"
{
#include "catalog/pg_trigger.h"
#include "commands/trigger.h"
#include "storage/bufmgr.h"
#include "utils/rel.h"
}

namespace qht
{

namespace
{

/* One for each trigger, table and statement. */
struct TriggerState
{
    TableUse *use;
    ItemPointerData updated; /* for a lone trigger */
};

/* Is the row stored just as this trigger has checked it, if it is stored at all? */
bool
is_final_check(const TableUse &use, const Trigger *trigger)
{
    const TriggerDesc *triggers = use.table->trigdesc;

    for (int i = triggers != nullptr ? triggers->numtriggers - 1 : -1;
         i >= 0 && triggers->triggers[i].tgoid != trigger->tgoid; i--)
    {
        if (fires_before_insert(triggers->triggers[i]))
            return false;
    }

    /* One filter's mark can be part of another's key. */
    return use.count == 1 || !use.marks_rows();
}

TriggerState *
state_of(FunctionCallInfo fcinfo, const TriggerData *data)
{
    auto *state = call_cache<TriggerState>(fcinfo);
    const Trigger *trigger = data->tg_trigger;
    Relation table = data->tg_relation;

    if (state->use != nullptr)
        return state;

    const bool is_attached = role_of(*trigger) == TriggerRole::Check;
    const bool is_followed = !is_lone(*trigger);
    TableUse *use = begin_table_use(fcinfo, table, is_attached ? nullptr : trigger, is_followed);

    if (use->count == 0)
        ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
                        errmsg("the qht trigger on table \"%s\" has no filter or no key",
                               RelationGetRelationName(table)),
                        errdetail("One of them was dropped, or the trigger was written without "
                                  "arguments."),
                        errhint("Call qht_attach() on the table again if you want it deduplicated, "
                                "or else qht_detach().")));
    for (FilterUse &filter : *use)
    {
        forget_if_emptied(&filter, nullptr);
        if (!filter.is_lone && filter.definition().target != filter.table())
            allow_departed_rows(filter.definition());
    }

    const TableUse *final_check = is_final_check(*use, trigger) ? use : nullptr;

    use->result = result_relation_of(*use->statement, trigger);
    for (FilterUse &filter : *use)
        filter.final_check = final_check;
    if (use->result != nullptr && is_followed)
        prepare_conditions(use->statement->executor, use->result, final_check);
    state->use = use;
    return state;
}

HeapTuple
before_row(FunctionCallInfo fcinfo, const TriggerData *data)
{
    HeapTuple row = data->tg_trigtuple;

    if (TRIGGER_FIRED_BY_INSERT(data->tg_event) && is_restore_by_owner(data->tg_relation))
        return row;

    TriggerState *state = state_of(fcinfo, data);

    if (TRIGGER_FIRED_BY_INSERT(data->tg_event))
    {
        begin_check(state->use->statement, *data);
        return check_row(state->use, row);
    }
    follow_before_row(state->use, *data, &state->updated);
    return TRIGGER_FIRED_BY_UPDATE(data->tg_event) ? data->tg_newtuple : row;
}

/* The new version of the trigger's row ends the member's sources, but for those that need no row.
 */
void
follow_truncate(Relation table, const Trigger *trigger)
{
    const Oid member = RelationGetRelid(table);

    for (const Definition *definition : each<Definition>(definitions_of(target_above(member))))
    {
        release_reservations(definition->filter);
        if (definition->target == member)
        {
            reset_filter_table(definition->filter);
            continue;
        }
        survey_if_due(definition->filter);
        with_open_filter(definition->filter,
                         [member](FilterTable *filter) { retire_sources(*filter, member); });
    }
    if (role_of(*trigger) == TriggerRole::Statement && table->rd_rel->relkind == RELKIND_RELATION)
        touch_trigger(member, trigger->tgname);
}

void
on_truncate(Relation table, const Trigger *trigger)
{
    const TriggerRole role = role_of(*trigger);

    if (role == TriggerRole::HandWritten)
    {
        const Definition *definition = read_hand_written(table, trigger);

        check_use(*definition, ACL_TRUNCATE);
        reset_filter_table(definition->filter);
    }
    else if (role == TriggerRole::Statement ||
             find_trigger(RelationGetRelid(table), TriggerRole::Statement) == nullptr)
        follow_truncate(table, trigger);
}

/* A refill leaves out rows that are being changed, so it is best done before the first of them. */
void
before_change(const TriggerData *data)
{
    for (const KeyPlan *plan : each<KeyPlan>(key_plans_for(data->tg_relation, nullptr)))
        survey_if_due(plan->definition.filter);
}

} // namespace

QHT_FUNCTION(qht_dedup)
{
    if (CALLED_AS_TRIGGER(fcinfo))
    {
        const auto *data = reinterpret_cast<TriggerData *>(fcinfo->context);
        const TriggerEvent event = data->tg_event;
        const bool is_statement = TRIGGER_FIRED_FOR_STATEMENT(event);

        if (!is_statement && TRIGGER_FIRED_BEFORE(event))
            return PointerGetDatum(before_row(fcinfo, data));
        if (TRIGGER_FIRED_BY_TRUNCATE(event))
        {
            on_truncate(data->tg_relation, data->tg_trigger);
            return PointerGetDatum(nullptr);
        }
        if (role_of(*data->tg_trigger) == TriggerRole::Statement && !TRIGGER_FIRED_BY_INSERT(event))
        {
            before_change(data);
            return PointerGetDatum(nullptr);
        }

        /* A definition lists UPDATE only to name its columns. */
        if (is_statement && TRIGGER_FIRED_BY_UPDATE(event))
            return PointerGetDatum(nullptr);
    }
    ereport(ERROR, (errcode(ERRCODE_E_R_I_E_TRIGGER_PROTOCOL_VIOLATED),
                    errmsg("qht_dedup() must be fired before each row, or by TRUNCATE"),
                    errhint("Use qht_attach(), or CREATE TRIGGER ... BEFORE INSERT ... FOR EACH "
                            "ROW.")));
    pg_unreachable();
}

} // namespace qht

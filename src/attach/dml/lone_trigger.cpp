/*
 * Following rows without following triggers.
 */
#include "attach/dml/lone_trigger.h"

#include "attach/catalog/triggers.h"

extern "C"
{
#include "catalog/pg_trigger.h"
}

namespace qht
{

/* A check trigger that fires on DELETE is 1.0's. */
bool
is_lone(const Trigger &trigger)
{
    return role_of(trigger) != TriggerRole::Check || TRIGGER_FOR_DELETE(trigger.tgtype);
}

/* A table's triggers fire in the order of their array, so a new row begins when that goes back. */
void
begin_check(Statement *statement, const TriggerData &data)
{
    LoneKeys &lone = statement->lone;

    if (lone.count > 0 && (lone.keys[0].table != RelationGetRelid(data.tg_relation) ||
                           data.tg_trigger <= lone.last_trigger))
        lone.count = 0;
    lone.last_trigger = data.tg_trigger;
}

void
keep_unless_stopped(Statement *statement, const Reservation &key)
{
    LoneKeys &lone = statement->lone;

    if (lone.count == lone.room)
    {
        auto *keys = allocate<Reservation>(statement->context, ++lone.room);

        std::copy_n(lone.keys, lone.count, keys);
        lone.keys = keys;
    }
    lone.keys[lone.count++] = key;
}

void
stop_row(Statement *statement)
{
    std::for_each_n(statement->lone.keys, statement->lone.count, reserve);
    statement->lone.count = 0;
    release_reservations(InvalidOid);
}

void
follow_before_row(TableUse *use, const TriggerData &data, ItemPointer updated)
{
    HeapTuple row = data.tg_trigtuple;

    if (TRIGGER_FIRED_BY_UPDATE(data.tg_event))
    {
        *updated = row->t_self;
        for (FilterUse &filter : *use)
            follow_update(&filter, row, data.tg_newtuple);
        return;
    }

    /* Only a move between partitions fires BEFORE UPDATE and then BEFORE DELETE for one row. */
    const bool is_moving = ItemPointerIsValid(updated) && ItemPointerIsValid(&row->t_self) &&
                           ItemPointerEquals(updated, &row->t_self);

    ItemPointerSetInvalid(updated);
    for (FilterUse &filter : *use)
    {
        if (is_moving)
            filter.notes->awaits_arrival = true;
        else
            follow_delete(&filter, row);
    }
}

} // namespace qht

/*
 * Telling a row that an UPDATE moves between partitions from a new one.
 */
#include "trigger/moves.h"

namespace qht
{

namespace
{

/* More than one when triggers that fire during a move start moves of their own. */
MoveWatch *moves_in_flight = nullptr;

int
trigger_depth()
{
    return DatumGetInt32(DirectFunctionCall1(pg_trigger_depth, 0));
}

void
land(void *argument)
{
    auto *watch = static_cast<MoveWatch *>(argument);

    for (MoveWatch **link = &moves_in_flight; *link != nullptr; link = &(*link)->next)
    {
        if (*link == watch)
        {
            *link = watch->next;
            return;
        }
    }
}

} // namespace

void
watch_update(MoveWatch *watch, ItemPointer row)
{
    land(watch);
    watch->updated = *row;
}

bool
is_departure(MoveWatch *watch, ItemPointer row, Oid filter, MemoryContext statement)
{
    const bool moving = ItemPointerIsValid(&watch->updated) && ItemPointerIsValid(row) &&
                        ItemPointerEquals(&watch->updated, row);

    land(watch);
    ItemPointerSetInvalid(&watch->updated);
    if (!moving)
        return false;

    if (watch->on_statement_end.func == nullptr)
    {
        watch->on_statement_end = {land, watch, nullptr};
        MemoryContextRegisterResetCallback(statement, &watch->on_statement_end);
    }
    watch->filter = filter;
    watch->trigger_depth = trigger_depth();
    watch->next = moves_in_flight;
    moves_in_flight = watch;
    return true;
}

bool
is_arrival(Oid filter)
{
    for (MoveWatch *watch = moves_in_flight; watch != nullptr; watch = watch->next)
    {
        if (watch->filter == filter && watch->trigger_depth == trigger_depth())
        {
            land(watch);
            return true;
        }
    }
    return false;
}

} // namespace qht

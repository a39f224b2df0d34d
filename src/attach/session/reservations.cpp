/*
 * Confirming and releasing reserved keys.
 */
#include "attach/session/reservations.h"

#include "table/keys.h"
#include "attach/session/stack.h"

extern "C"
{
#include "access/relation.h"
#include "access/xact.h"
}

namespace qht
{

namespace
{

struct Record
{
    Reservation reservation;
    SubTransactionId made_in;
    SubTransactionId released_in;
};

/* At most one for each filter. */
TransactionStack<Record> pending;

/* Those that a later subtransaction released.  If that one aborts, their keys are back. */
TransactionStack<Record> released;

void
remove_key(const Reservation &reservation)
{
    Relation filter = try_relation_open(reservation.filter, RowExclusiveLock);
    FilterTable table;

    /* Our transaction may have dropped or emptied it since. */
    if (filter == nullptr)
        return;
    read_filter_table(&table, filter);
    if (!table.is_blank())
        write_key(table, reservation.hash,
                  {Intent::Remove, reservation.key.time, reservation.source, reservation.table});
    relation_close(filter, NoLock);
}

void
on_transaction(XactEvent event, void *)
{
    if (event == XACT_EVENT_PRE_COMMIT || event == XACT_EVENT_PRE_PREPARE)
        release_reservations(InvalidOid);
    else if (event != XACT_EVENT_PARALLEL_PRE_COMMIT)
        pending = released = {};
}

/* Ids grow, so those from the aborting one's on are its own and its children's. */
void
on_subtransaction(SubXactEvent event, SubTransactionId aborting, SubTransactionId, void *)
{
    if (event != SUBXACT_EVENT_ABORT_SUB)
        return;
    pending.size =
        std::remove_if(pending.begin(), pending.end(),
                       [aborting](const Record &record) { return record.made_in >= aborting; }) -
        pending.begin();
    for (; released.size > 0 && released.top().released_in >= aborting; released.size--)
    {
        if (released.top().made_in < aborting)
            pending.push(released.top());
    }
}

} // namespace

void
reserve(const Reservation &reservation)
{
    pending.push({reservation, GetCurrentSubTransactionId(), InvalidSubTransactionId});
}

bool
confirm_reservation(Oid filter, Oid table, const RowKey &key, const void **final_check)
{
    for (Record &record : pending)
    {
        const Reservation &reserved = record.reservation;

        if (reserved.filter == filter && reserved.table == table && reserved.key.is_same(key))
        {
            *final_check = reserved.final_check;
            record = pending.top();
            pending.size--;
            return true;
        }
    }
    return false;
}

bool
confirm_reservations_of(const void *final_check, size_t count)
{
    if (pending.size != count ||
        std::any_of(pending.begin(), pending.end(),
                    [final_check](const Record &record)
                    { return record.reservation.final_check != final_check; }))
        return false;
    pending.size = 0;
    return true;
}

void
release_reservations(Oid filter)
{
    for (size_t i = pending.size; i-- > 0;)
    {
        Record record = pending.items[i];

        if (OidIsValid(filter) && record.reservation.filter != filter)
            continue;
        remove_key(record.reservation);
        record.released_in = GetCurrentSubTransactionId();
        if (record.released_in > record.made_in)
            released.push(record);
        pending.items[i] = pending.top();
        pending.size--;
    }
}

void
install_reservation_callbacks()
{
    RegisterXactCallback(on_transaction, nullptr);
    RegisterSubXactCallback(on_subtransaction, nullptr);
}

} // namespace qht

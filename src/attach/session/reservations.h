/*
 * Keys that have been written for rows which may yet be turned away.
 *
 * The check trigger writes a new key at once, so that another transaction with the same key waits.
 * The key is confirmed if a row is then stored with it.  Otherwise it is taken out again, before
 * this backend next uses the filter and at the latest before commit, so nobody ever counts it.
 */
#pragma once

#include "attach/row_key/row_key.h"

namespace qht
{

/* A key that a row has put into a filter. */
struct Reservation
{
    Oid filter;
    Oid table;
    uint32 source;
    Hash hash;
    RowKey key; /* less its bytes */

    /* Identifies the statement's check trigger, if nothing can change the row after it; or NULL. */
    const void *final_check;
};

void reserve(const Reservation &reservation);

/* Returns whether the key was reserved for a row of that table, and if so, by which check. */
bool confirm_reservation(Oid filter, Oid table, const RowKey &key, const void **final_check);

/* Confirms whatever a check has reserved, if that is `count` keys and nothing else is pending. */
bool confirm_reservations_of(const void *final_check, size_t count);

/* Takes out a filter's keys that have not been confirmed, or every filter's for InvalidOid. */
void release_reservations(Oid filter);

void install_reservation_callbacks();

} // namespace qht

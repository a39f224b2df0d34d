/*
 * A token is what must stay the same for a member's keys to be believed: the versions of the
 * catalog rows that make the filter follow it.  Those are its following triggers, its links up to
 * the target, the filter's definition, and its storage if no trigger hears TRUNCATE.
 *
 * The catalogs are transactional, so a rollback brings a token back, and nothing else does.
 */
#pragma once

#include "pg/pg.h"

extern "C"
{
#include "storage/block.h"
#include "storage/lockdefs.h"
#include "utils/relcache.h"
}

namespace qht
{

struct Token
{
    /* A hash of the rows' OIDs and xmins.  Zero unless every change to the member's rows is seen.
     */
    uint64 version;

    /* Our own (sub)transaction, if that wrote one of the rows. */
    TransactionId made_by;

    /* One transaction can write a row twice, so it also heeds their ctids and the storage. */
    uint32 own_version;

    Oid storage;      /* if that is part of the token */
    bool is_member;   /* a heap table whose rows belong to the target */
    bool is_volatile; /* it can be emptied in place: by ON COMMIT, or by the transaction above */
};

/* These take no lock.  Their answers are cached until the tables concerned are invalidated. */
Token token_of(Relation filter, Oid member);

/* The table that the filter's backlink names, or InvalidOid. */
Oid cached_target_of(Relation filter);

/* Grows whenever a token that has been asked for may have changed.  It is never zero. */
extern uint64 token_epoch;

/* Zero also if it has been dropped, or if finding out would mean waiting for a lock. */
BlockNumber blocks_of(Oid table);

/* Does our transaction hold just this lock? */
bool holds_lock(Oid table, LOCKMODE mode);

/* Or one of those that a command takes which can change a token? */
bool holds_ddl_lock(Oid table);

} // namespace qht

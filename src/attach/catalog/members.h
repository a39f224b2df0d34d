/*
 * The members of an attached table: itself, its partitions at any depth, and the inheritance
 * children that have copies of its row triggers, as the chunks of a TimescaleDB hypertable do.
 */
#pragma once

#include "pg/pg.h"

#include "pg/list.h"

extern "C"
{
#include "storage/block.h"
}

namespace qht
{

struct Member
{
    Oid table;
    Oid storage;       /* its relfilenode */
    bool holds_rows;   /* it is a heap table; the rows of any other member hold no keys */
    bool is_followed;  /* it holds rows, and every change to them reaches the filter */
    bool is_detaching; /* DETACH CONCURRENTLY has begun */
    bool is_unlogged;
    bool has_statement_trigger;
    TransactionId followed_since; /* our own (sub)transaction, if that made it a followed member */
    Oid trigger;                  /* the one that follows its deletions */
    uint64 version;               /* changes with its storage and its triggers */
};

/* The table comes first, and each member before its own, by OID.  This takes no lock on them. */
List *members_of(Oid table);

/* The member for a table, or NULL. */
const Member *find_member(List *members, Oid table);

/* Zero if it has been dropped. */
BlockNumber blocks_of(Oid table);

/* Might any of them have rows? */
bool has_any_blocks(List *members);

/* The table that a partition or an inheritance child belongs to, or InvalidOid. */
Oid parent_of(Oid child);

/* The table itself or its nearest ancestor that has a filter's definition, or InvalidOid. */
Oid target_above(Oid table);

} // namespace qht

/*
 * A filter's list of sources.  A cell names its source by a number, which is a place in this list.
 *
 * The list is kept in the tail of the metapage, and then in blocks that follow the filter's own.
 * It is WAL-logged but not transactional, and no dump carries it.  All zeros is an empty list.
 */
#pragma once

#include "core/page/history.h"
#include "table/filter_table.h"
#include "table/token.h"

namespace qht
{

/* A member, and the token that it had when keys were written under this number. */
struct Source
{
    Oid member;
    uint32 serial;            /* grows from one source to the next; zero in a free slot */
    TransactionId made_by;    /* as in its token; frozen as in a cell, and so is the next */
    TransactionId retired_by; /* the transaction that took its rows away */
    uint64 version;
    uint32 own_version;
    bool is_fed;       /* it has been given the keys of the member's rows */
    bool needs_no_row; /* it counts whatever its member's token is, until it is retired */
    bool is_shadow;    /* it holds the keys that a rebuild has yet to find rows for */
    uint8 reserved;
};

struct SourceHeader
{
    uint32 version;
    uint32 slots;
    uint64 system;              /* the cluster's identifier, which pg_upgrade changes */
    BlockNumber first_block;    /* of the rest of the list */
    TransactionId survey_began; /* the next id at that time, while a survey is unfinished */
    TransactionId survey_after; /* a survey is due once this has ended */
    bool needs_survey;          /* any member may lack keys */
    bool has_unclaimed;         /* some cells may wait for rows to claim them */
    bool keeps_keys;            /* forget_deleted is off */
    bool is_unlisted;           /* no member is listed yet: after TRUNCATE, or under release 1.1 */
};

/* A copy in CurrentMemoryContext. */
struct SourceList
{
    const FilterTable *table;
    SourceHeader header;
    Source *sources;
    uint32 room;

    Source *begin() const { return sources; }
    Source *end() const { return sources + header.slots; }
    Source &operator[](uint32 number) const { return sources[number - kFirstListed]; }
    uint32 number_of(const Source &source) const
    {
        return kFirstListed + static_cast<uint32>(&source - sources);
    }
};

/* A standby only reads the list, and so does a parallel plan, whose processes share their locks. */
bool can_write_sources();

SourceList read_sources(const FilterTable &table);

/* Just one, which is all zeros if the list has none of that number. */
Source read_source(const FilterTable &table, uint32 number, SourceHeader *header);

/*
 * Locks the list against other writers, and reads it.  The lock is a heavyweight one, so the caller
 * may do anything meanwhile, even lock the list again after save_sources().
 */
SourceList lock_sources(const FilterTable &table);
void save_sources(SourceList *list);
void save_and_unlock_sources(SourceList *list);

/* Returns its number, or kGone if all are taken.  This may move the others. */
uint32 add_source(SourceList *list, const Source &source);

/* For VACUUM, which may have no settings: freezes the ids of transactions that have ended. */
void freeze_sources(const FilterTable &table);

Fate fate_in_list(const FilterTable &table, TransactionId xid);

} // namespace qht

/*
 * The roster: what an attached filter last saw of its table.  src/attach/README says how it is
 * used.
 *
 * It is kept in the tail of the metapage, and then in blocks that follow the filter's own.  It is
 * WAL-logged but not transactional, and no dump carries it.  All zeros is an empty roster.
 */
#pragma once

#include "table/filter_table.h"

namespace qht
{

/* Why keys are missing.  The numbers are stored. */
enum class FilterStatus : uint32
{
    Ok = 0,
    Refilling = 1,
    PartitionLost = 2,
    TriggersDisabled = 3,
    KeyAltered = 4,
};

struct RosterHeader
{
    uint32 version; /* zero until first written */
    FilterStatus status;
    TimestampTz floor;      /* keys up to this time may belong to any member */
    TimestampTz distrusted; /* keys up to this time are yet to be forgotten */
    uint32 tolerates_loss;  /* its keys need not have rows: exact, or not forget_deleted */
    Oid trigger;            /* the target's, of which the members' are clones */
};

/* One member of the table.  A slot is free if its table is InvalidOid. */
struct RosterEntry
{
    Oid table;
    Oid storage;
    TimestampTz latest; /* no key of its rows is later than both this and the floor */
    uint64 joined_by;   /* the transaction that made it a member, while that may yet abort; or 0 */
    uint64 left_by;     /* the transaction that announced its leaving, and saw to its keys; or 0 */
    uint32 is_volatile; /* a crash would empty it but not the filter */
    Oid trigger;        /* its qht_deleted, which each ATTACH makes anew; InvalidOid if not known */
};

/* A copy in CurrentMemoryContext. */
struct Roster
{
    const FilterTable *table;
    bool is_writable;
    RosterHeader header;
    RosterEntry *entries;
    size_t slots;

    RosterEntry *begin() const { return entries; }
    RosterEntry *end() const { return entries + slots; }
};

/* Can this process write a roster?  A standby and a parallel query only read it. */
bool can_write_roster();

/*
 * Locks the roster against other writers, and reads it.  The lock is a heavyweight one, so the
 * caller may do anything meanwhile, even open the roster again after save_roster().
 */
Roster open_roster(const FilterTable &table);
void save_roster(Roster *roster);

/* Saves it and releases the lock; or just the latter. */
void close_roster(Roster *roster);
void release_roster(const Roster &roster);

RosterEntry *find_roster_entry(const Roster &roster, Oid table);

/* This moves the other entries. */
RosterEntry *add_roster_entry(Roster *roster, Oid table);

} // namespace qht

/*
 * Reading and writing the roster's pages.
 */
#include "table/roster.h"

#include "table/pages.h"

extern "C"
{
#include "access/xact.h"
#include "access/xlog.h"
#include "storage/lmgr.h"
}

namespace qht
{

namespace
{

constexpr uint32 kRosterVersion = 1;

/* Only the metapage has the header, at kRosterAt, but all leave room for it. */
constexpr size_t kEntriesAt = kRosterAt + sizeof(RosterHeader);
constexpr size_t kEntriesPerPage = (kPageBodyBytes - kEntriesAt) / sizeof(RosterEntry);

static_assert(sizeof(RosterHeader) == 32 && sizeof(RosterEntry) == 40, "these are stored");

/* The lock is named after a tuple that the metapage does not have. */
ItemPointerData
lock_name()
{
    ItemPointerData name;

    ItemPointerSet(&name, kMetaBlock, FirstOffsetNumber);
    return name;
}

BlockNumber
block_of(const Roster &roster, size_t page)
{
    return page == 0 ? kMetaBlock : block_count(roster.table->shape) + page - 1;
}

void
add_page(Roster *roster)
{
    auto *entries = allocate<RosterEntry>(CurrentMemoryContext, roster->slots + kEntriesPerPage);

    std::copy(roster->begin(), roster->end(), entries);
    roster->entries = entries;
    roster->slots += kEntriesPerPage;
}

/* A crash can leave a block that was never formatted, which counts as empty. */
void
read_page(Roster *roster, size_t page)
{
    Relation relation = roster->table->relation;
    const Buffer buffer = lock_block(relation, block_of(*roster, page), false);
    const uint8_t *body = body_of(BufferGetPage(buffer));

    if (!PageIsNew(BufferGetPage(buffer)))
    {
        check_page(relation, buffer);
        if (page == 0)
            memcpy(&roster->header, body + kRosterAt, sizeof(RosterHeader));
        memcpy(roster->entries + page * kEntriesPerPage, body + kEntriesAt,
               kEntriesPerPage * sizeof(RosterEntry));
    }
    UnlockReleaseBuffer(buffer);
}

/* Logs one span, from the first byte that differs to the last. */
void
write_page(const Roster &roster, size_t page)
{
    Relation relation = roster.table->relation;
    const Buffer buffer = lock_page(relation, block_of(roster, page), true);
    const uint8_t *old_bytes = body_of(BufferGetPage(buffer)) + kRosterAt;
    uint8_t bytes[sizeof(RosterHeader) + kEntriesPerPage * sizeof(RosterEntry)] = {};
    size_t end = sizeof(bytes);

    if (page == 0)
        memcpy(bytes, &roster.header, sizeof(RosterHeader));
    memcpy(bytes + sizeof(RosterHeader), roster.entries + page * kEntriesPerPage,
           kEntriesPerPage * sizeof(RosterEntry));
    if (memcmp(bytes, old_bytes, end) != 0)
    {
        const size_t first = std::mismatch(bytes, bytes + end, old_bytes).first - bytes;

        while (bytes[end - 1] == old_bytes[end - 1])
            end--;

        PageChange change(relation, buffer);

        memcpy(change.body() + kRosterAt + first, bytes + first, end - first);
        change.note(change.body() + kRosterAt + first, end - first);
        change.finish();
    }
    UnlockReleaseBuffer(buffer);
}

/* Keys that are older than the roster may belong to any member. */
RosterHeader
first_header(const FilterTable &table, BlockNumber blocks)
{
    RosterHeader header = {};

    header.distrusted = header.floor = DT_NOBEGIN;
    if (!table.is_blank())
        header.floor = table.shape.promise.within != 0 && !table.has_event_time()
                           ? GetCurrentTimestamp()
                           : DT_NOEND;

    /* That is how recovery leaves an unlogged table; whatever else empties one allocates it. */
    if (blocks == 0 && table.relation->rd_rel->relpersistence == RELPERSISTENCE_UNLOGGED)
        header.status = FilterStatus::Refilling;
    return header;
}

} // namespace

bool
can_write_roster()
{
    return !RecoveryInProgress() && !IsInParallelMode();
}

Roster
open_roster(const FilterTable &table)
{
    ItemPointerData lock = lock_name();
    Roster roster = {};

    roster.table = &table;
    roster.is_writable = can_write_roster();
    if (roster.is_writable)
        LockTuple(table.relation, &lock, ExclusiveLock);

    const BlockNumber blocks = RelationGetNumberOfBlocks(table.relation);

    for (size_t page = 0; block_of(roster, page) < blocks; page++)
    {
        add_page(&roster);
        read_page(&roster, page);
    }
    if (roster.slots == 0)
        add_page(&roster);
    if (roster.header.version == 0)
        roster.header = first_header(table, blocks);
    else if (roster.header.version != kRosterVersion ||
             roster.header.status > FilterStatus::KeyAltered)
        report_damage(table.relation, kMetaBlock);
    return roster;
}

void
save_roster(Roster *roster)
{
    if (!roster->is_writable)
        return;

    /* A cancel between these two would hide that the filter needs a refill. */
    HOLD_INTERRUPTS();
    if (roster->header.version == 0)
        allocate_blocks(roster->table->relation, kMetaBlock + 1);
    roster->header.version = kRosterVersion;
    write_page(*roster, 0);
    RESUME_INTERRUPTS();

    for (size_t page = 1; page < roster->slots / kEntriesPerPage; page++)
    {
        allocate_blocks(roster->table->relation, block_of(*roster, page) + 1);
        write_page(*roster, page);
    }
}

void
close_roster(Roster *roster)
{
    save_roster(roster);
    release_roster(*roster);
}

void
release_roster(const Roster &roster)
{
    ItemPointerData lock = lock_name();

    if (roster.is_writable)
        UnlockTuple(roster.table->relation, &lock, ExclusiveLock);
}

RosterEntry *
find_roster_entry(const Roster &roster, Oid table)
{
    RosterEntry *entry =
        std::find_if(roster.begin(), roster.end(),
                     [table](const RosterEntry &slot) { return slot.table == table; });

    return entry != roster.end() ? entry : nullptr;
}

RosterEntry *
add_roster_entry(Roster *roster, Oid table)
{
    if (find_roster_entry(*roster, InvalidOid) == nullptr)
        add_page(roster);

    RosterEntry *entry = find_roster_entry(*roster, InvalidOid);

    *entry = {};
    entry->table = table;
    entry->latest = DT_NOBEGIN;
    return entry;
}

} // namespace qht

/*
 * Reading and writing the pages of a filter's list of sources.
 */
#include "table/source_list.h"

#include "table/pages.h"
#include "table/transactions.h"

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
constexpr uint32 kListVersion = 2;
constexpr uint32 kMostSlots = kSourceCount - kFirstListed;

/* Only the metapage has the header, but all pages leave room for it. */
constexpr size_t kSourcesAt = kListAt + sizeof(SourceHeader);
constexpr uint32 kSourcesPerPage = (kPageBodyBytes - kSourcesAt) / sizeof(Source);

static_assert(sizeof(SourceHeader) == 32 && sizeof(Source) == 32, "these are stored");

/* The lock is named after a tuple that the metapage does not have. */
ItemPointerData lock_name = {{0, kMetaBlock}, FirstOffsetNumber};

BlockNumber
block_of(const SourceHeader &header, uint32 page)
{
    return page == 0 ? kMetaBlock : header.first_block + page - 1;
}

/* A crash can leave a block that was never formatted, which reads as zeros. */
void
read_bytes(Relation relation, BlockNumber block, size_t offset, void *into, size_t length)
{
    const Buffer buffer = lock_block(relation, block, false);

    if (!PageIsNew(BufferGetPage(buffer)))
        check_page(relation, buffer);
    memcpy(into, body_of(BufferGetPage(buffer)) + offset, length);
    UnlockReleaseBuffer(buffer);
}

/* Logs one span, from the first byte that differs to the last. */
void
write_bytes(Relation relation, BlockNumber block, size_t offset, const void *from, size_t length)
{
    const Buffer buffer = lock_page(relation, block, true);
    const auto *bytes = static_cast<const uint8_t *>(from);
    const uint8_t *old_bytes = body_of(BufferGetPage(buffer)) + offset;

    if (memcmp(bytes, old_bytes, length) != 0)
    {
        const size_t first = std::mismatch(bytes, bytes + length, old_bytes).first - bytes;

        while (bytes[length - 1] == old_bytes[length - 1])
            length--;

        PageChange change(relation, buffer);

        memcpy(change.body() + offset + first, bytes + first, length - first);
        change.note(change.body() + offset + first, length - first);
        change.finish();
    }
    UnlockReleaseBuffer(buffer);
}

/*
 * Release 1.1 kept a roster here.  Did it have keys left to forget, or has a member that had keys
 * gone since it last looked?
 */
bool
roster_is_in_doubt(const FilterTable &table, const uint8_t *header)
{
    struct Entry
    {
        Oid table;
        Oid storage;
        TimestampTz latest;
        uint64 joined_by;
        uint64 left_by;
        uint64 unread;
    } entries[(kPageBodyBytes - kSourcesAt) / sizeof(Entry)];
    const auto time_at = [header](size_t offset)
    { return *reinterpret_cast<const TimestampTz *>(header + offset); };
    const BlockNumber end = RelationGetNumberOfBlocks(table.relation);

    for (BlockNumber block = kMetaBlock; block < end;
         block = block == kMetaBlock ? block_count(table.shape) : block + 1)
    {
        read_bytes(table.relation, block, kSourcesAt, entries, sizeof(entries));
        for (const Entry &entry : entries)
        {
            if (!OidIsValid(entry.table) || entry.left_by != 0 ||
                std::max(entry.latest, time_at(8)) == DT_NOBEGIN)
                continue;
            if (const Token token = token_of(table.relation, entry.table);
                token.version == 0 || (OidIsValid(token.storage) && token.storage != entry.storage))
                return true;
        }
    }
    return time_at(16) != DT_NOBEGIN;
}

SourceHeader
read_header(const FilterTable &table)
{
    const bool has_no_blocks = table.is_blank() && RelationGetNumberOfBlocks(table.relation) == 0;
    SourceHeader header = {};

    if (!has_no_blocks)
        read_bytes(table.relation, kMetaBlock, kListAt, &header, sizeof(header));
    if (header.version > kListVersion || header.slots > kMostSlots)
        report_damage(table.relation, kMetaBlock);
    if (header.version == kListVersion)
        return header;

    const SourceHeader old = header;

    header = {};
    header.version = old.version;
    header.system = GetSystemIdentifier();
    header.is_unlisted = true;

    /* That is how recovery leaves an unlogged table; whatever else empties one allocates it. */
    header.needs_survey =
        old.version == kRosterVersion
            ? old.slots != 0 /* its status, if it lacked keys */
            : has_no_blocks && table.relation->rd_rel->relpersistence == RELPERSISTENCE_UNLOGGED;
    header.has_unclaimed = old.version == kRosterVersion && table.shape.rows != 0 &&
                           roster_is_in_doubt(table, reinterpret_cast<const uint8_t *>(&old));
    return header;
}

void
make_room(SourceList *list, uint32 slots)
{
    auto *sources = allocate<Source>(CurrentMemoryContext, slots);

    std::copy_n(list->sources, list->room, sources);
    list->sources = sources;
    list->room = slots;
}

/* Calls visit(block, sources, bytes) for each page that is in use, from the last to the first. */
template <class Visit>
void
for_each_page(const SourceList &list, Visit visit)
{
    for (uint32 end = list.header.slots; end > 0;)
    {
        const uint32 first = (end - 1) / kSourcesPerPage * kSourcesPerPage;

        visit(block_of(list.header, first / kSourcesPerPage), list.sources + first,
              (end - first) * sizeof(Source));
        end = first;
    }
}

void
freeze(const FilterTable &table, TransactionId *xid)
{
    if (const Fate fate = fate_in_list(table, *xid);
        fate == Fate::Committed || fate == Fate::Aborted)
        *xid = fate == Fate::Committed ? kFrozenXid : kAbortedXid;
}

SourceList
lock_and_freeze(const FilterTable &table)
{
    LockTuple(table.relation, &lock_name, ExclusiveLock);

    SourceList list = read_sources(table);

    freeze(table, &list.header.survey_after);
    for (Source &source : list)
    {
        freeze(table, &source.made_by);
        freeze(table, &source.retired_by);
    }
    return list;
}

/*
 * pg_upgrade makes every trigger anew, so the newest source of each member takes the new token.
 * DDL retires the sources that it ends, which keeps this from reviving them.
 */
void
adopt_new_tokens(SourceList *list)
{
    for (Source &source : *list)
    {
        const auto is_newer = [&source](const Source &other)
        {
            return other.member == source.member && other.serial > source.serial &&
                   other.made_by == kFrozenXid && !other.is_shadow;
        };

        if (source.serial == 0 || source.needs_no_row || source.is_shadow ||
            std::any_of(list->begin(), list->end(), is_newer))
            continue;

        const Token token = token_of(list->table->relation, source.member);

        if (token.version != 0 && !token.is_volatile &&
            (!OidIsValid(token.storage) || blocks_of(source.member) > 0))
            source.version = token.version;
    }
    for (const Source &source : *list)
        list->header.needs_survey |= source.is_shadow && source.retired_by == kAbortedXid;
    list->header.system = GetSystemIdentifier();
}

} // namespace

bool
can_write_sources()
{
    return !RecoveryInProgress() && !IsInParallelMode();
}

SourceList
read_sources(const FilterTable &table)
{
    SourceList list = {&table, read_header(table), nullptr, 0};

    make_room(&list, list.header.slots + 1);
    for_each_page(list, [&table](BlockNumber block, Source *sources, size_t bytes)
                  { read_bytes(table.relation, block, kSourcesAt, sources, bytes); });
    return list;
}

Source
read_source(const FilterTable &table, uint32 number, SourceHeader *header)
{
    const uint32 slot = number - kFirstListed;
    Source source = {};

    *header = read_header(table);
    if (header->system != GetSystemIdentifier() && can_write_sources())
    {
        SourceList list = lock_sources(table);

        save_and_unlock_sources(&list);
    }
    if (slot < header->slots)
        read_bytes(table.relation, block_of(*header, slot / kSourcesPerPage),
                   kSourcesAt + slot % kSourcesPerPage * sizeof(Source), &source, sizeof(source));
    return source;
}

SourceList
lock_sources(const FilterTable &table)
{
    SourceList list = lock_and_freeze(table);

    list.header.first_block = block_count(table.shape);
    if (list.header.system != GetSystemIdentifier())
        adopt_new_tokens(&list);
    return list;
}

/* The header comes last, since it says how many slots a reader may look at. */
void
save_sources(SourceList *list)
{
    Relation relation = list->table->relation;
    const uint32 last_page = (std::max(list->header.slots, 1U) - 1) / kSourcesPerPage;

    /* A cancel in between would hide that an unlogged filter has been emptied. */
    HOLD_INTERRUPTS();
    allocate_blocks(relation, block_of(list->header, last_page) + 1);
    for_each_page(*list, [relation](BlockNumber block, const Source *sources, size_t bytes)
                  { write_bytes(relation, block, kSourcesAt, sources, bytes); });
    list->header.version = kListVersion;
    write_bytes(relation, kMetaBlock, kListAt, &list->header, sizeof(SourceHeader));
    RESUME_INTERRUPTS();
}

void
save_and_unlock_sources(SourceList *list)
{
    save_sources(list);
    UnlockTuple(list->table->relation, &lock_name, ExclusiveLock);
}

uint32
add_source(SourceList *list, const Source &source)
{
    const auto slot = static_cast<uint32>(
        std::find_if(list->begin(), list->end(), [](const Source &s) { return s.serial == 0; }) -
        list->begin());
    Source added = source;

    /* A temporary table needs a source each time that ON COMMIT has emptied it. */
    if (slot >= (RelationUsesLocalBuffers(list->table->relation) ? kSourcesPerPage : kMostSlots))
        return kGone;
    if (slot == list->room)
        make_room(list, 2 * slot);
    added.serial = 1;
    for (const Source &other : *list)
        added.serial = std::max(added.serial, other.serial + 1);
    list->sources[slot] = added;
    list->header.slots = std::max(list->header.slots, slot + 1);
    return kFirstListed + slot;
}

void
freeze_sources(const FilterTable &table)
{
    SourceList list = lock_and_freeze(table);

    if (list.header.version == kListVersion)
        save_sources(&list);
    UnlockTuple(table.relation, &lock_name, ExclusiveLock);
}

/* A copy of the list may be older than the last VACUUM, and then we cannot tell. */
Fate
fate_in_list(const FilterTable &table, TransactionId xid)
{
    if (TransactionIdIsNormal(xid) &&
        TransactionIdPrecedes(xid, table.relation->rd_rel->relfrozenxid))
        return Fate::Running;
    return Transactions(table.relation, kMetaBlock).fate({xid, false, false, {}, {}, 0});
}

} // namespace qht

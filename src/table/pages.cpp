/*
 * The pages of a filter table in shared buffers.
 */
#include "table/pages.h"

#include "pg/compat.h"

extern "C"
{
#include "access/xloginsert.h"
#include "common/hashfn.h"
#include "storage/buf_internals.h"
#include "storage/lmgr.h"
}

namespace qht
{

namespace
{

constexpr LocationIndex kBodyStart = MAXALIGN(SizeOfPageHeaderData);
constexpr LocationIndex kUnusedPageEnd = kBodyStart + kPageRowsAt;
constexpr LocationIndex kUsedPageEnd = kBodyStart + kPageBodyBytes;

static_assert(kUsedPageEnd <= BLCKSZ, "filter tables need blocks of at least 8 kB");

/*
 * Where this session last found some blocks, of whatever table.  Going straight there saves the
 * search of the buffer table, and lets us ask for the row before the buffer is even pinned.
 * Without it, a new key takes about a fifth longer.
 */
struct RecentBuffer
{
    BlockNumber block;
    Buffer buffer;
};

RecentBuffer recent_buffers[16384];

/*
 * Pinning a recent buffer does not count as a use, so one pin in this many goes the long way.  The
 * number is odd because home pages and front pages take turns.
 */
constexpr unsigned kPinsPerCountedUse = 7;
unsigned pins = 0;

PageHeader
header_of(Page page)
{
    return reinterpret_cast<PageHeader>(page);
}

int
errhint_rebuild()
{
    return errhint("Call qht_rebuild() to build the filter again from its table, or qht_reset() to "
                   "empty it.");
}

/* The server's own errors about a block that it cannot read get our hint too. */
void
add_rebuild_hint(void *)
{
    if (geterrcode() == ERRCODE_DATA_CORRUPTED)
        errhint_rebuild();
}

Buffer
pin_block(Relation relation, BlockNumber block, BufferAccessStrategy strategy)
{
    ErrorContextCallback callback = {error_context_stack, add_rebuild_hint, nullptr};

    error_context_stack = &callback;

    const Buffer buffer = ReadBufferExtended(relation, MAIN_FORKNUM, block, RBM_NORMAL, strategy);

    error_context_stack = callback.previous;
    return buffer;
}

RecentBuffer &
recent_entry(Relation relation, BlockNumber block)
{
    return recent_buffers[(block + murmurhash32(RelationGetRelid(relation))) %
                          lengthof(recent_buffers)];
}

/* Prefetches what pinning a block and then reading some of its bytes will need, if we know where.
 */
__attribute__((always_inline)) inline void
prefetch_recent(Relation relation, BlockNumber block, size_t offset, size_t length)
{
    if (const RecentBuffer recent = recent_entry(relation, block);
        recent.block == block && recent.buffer > 0)
    {
        __builtin_prefetch(GetBufferDescriptor(recent.buffer - 1), 1);
        prefetch_bytes(reinterpret_cast<uint8_t *>(BufferGetPage(recent.buffer)), kUnusedPageEnd);
        prefetch_bytes(body_of(BufferGetPage(recent.buffer)) + offset, length);
    }
}

Buffer
pin_recent_block(Relation relation, BlockNumber block, BufferAccessStrategy strategy)
{
    RecentBuffer &recent = recent_entry(relation, block);

    if (recent.block == block && recent.buffer > 0 && ++pins % kPinsPerCountedUse != 0 &&
        !RelationUsesLocalBuffers(relation) && pin_recent_buffer(relation, block, recent.buffer))
        return recent.buffer;
    recent = {block, pin_block(relation, block, strategy)};
    return recent.buffer;
}

void
format_page(Relation relation, Buffer buffer)
{
    Page page = BufferGetPage(buffer);

    START_CRIT_SECTION();
    PageInit(page, BLCKSZ, 0);
    header_of(page)->pd_lower = kUnusedPageEnd;
    store<uint32_t>(body_of(page) + kMagicAt, kPageMagic);
    store<uint32_t>(body_of(page) + kBlockAt, BufferGetBlockNumber(buffer));
    MarkBufferDirty(buffer);
    if (RelationNeedsWAL(relation))
        log_newpage_buffer(buffer, true);
    END_CRIT_SECTION();
}

/* Blocks are formatted and logged in order, so the last one speaks for all. */
bool
is_allocated(Relation relation, BlockNumber count)
{
    if (count == 0 || RelationGetNumberOfBlocks(relation) < count)
        return count == 0;

    const Buffer last = lock_block(relation, count - 1, false);
    const bool formatted = !PageIsNew(BufferGetPage(last));

    UnlockReleaseBuffer(last);
    return formatted;
}

} // namespace

void
report_damage(Relation relation, BlockNumber block)
{
    ereport(ERROR, (errcode(ERRCODE_DATA_CORRUPTED),
                    errmsg("block %u of filter table \"%s\" is damaged", block,
                           RelationGetRelationName(relation)),
                    errhint_rebuild()));
    pg_unreachable();
}

Buffer
lock_block(Relation relation, BlockNumber block, bool exclusive, BufferAccessStrategy strategy)
{
    const Buffer buffer = pin_block(relation, block, strategy);

    LockBuffer(buffer, exclusive ? BUFFER_LOCK_EXCLUSIVE : BUFFER_LOCK_SHARE);
    return buffer;
}

void
check_page(Relation relation, Buffer buffer)
{
    Page page = BufferGetPage(buffer);
    const PageHeaderData *header = header_of(page);
    const BlockNumber block = BufferGetBlockNumber(buffer);

    if ((header->pd_lower != kUnusedPageEnd && header->pd_lower != kUsedPageEnd) ||
        header->pd_upper != BLCKSZ || load<uint32_t>(body_of(page) + kMagicAt) != kPageMagic ||
        load<uint32_t>(body_of(page) + kBlockAt) != block)
        report_damage(relation, block);
}

Buffer
lock_page(Relation relation, BlockNumber block, bool exclusive, BufferAccessStrategy strategy)
{
    const Buffer buffer = lock_block(relation, block, exclusive, strategy);

    check_page(relation, buffer);
    return buffer;
}

LockedPair
lock_pair(Relation relation, const PageLayout &layout, uint32_t filter_row, bool exclusive,
          BufferAccessStrategy strategy)
{
    const uint32_t row = filter_row % layout.rows_per_page;
    LockedPair pair = {filter_row / layout.rows_per_page, InvalidBuffer, InvalidBuffer};

    Assert(pair.index < layout.home_pages);

    const BlockNumber home = home_block(pair.index);
    const BlockNumber front = front_block(layout, pair.index);

    prefetch_recent(relation, home, layout.row_offset(row), layout.row.records_offset());
    if (layout.front_pages != 0)
        prefetch_recent(relation, front, layout.lane_offset(pair.index),
                        layout.rows_per_page + layout.lane.records_offset());

    /* Pin both first, so that nobody waits for a lock of ours while we wait for the disk. */
    pair.home = pin_recent_block(relation, home, strategy);
    if (layout.front_pages != 0)
        pair.front = pin_recent_block(relation, front, strategy);
    for (const Buffer buffer : {pair.home, pair.front})
    {
        if (buffer == InvalidBuffer)
            continue;
        LockBuffer(buffer, exclusive ? BUFFER_LOCK_EXCLUSIVE : BUFFER_LOCK_SHARE);
        check_page(relation, buffer);
    }
    pair.pages(layout).prefetch_for_push(row);
    return pair;
}

void
LockedPair::release() const
{
    if (front != InvalidBuffer)
        UnlockReleaseBuffer(front);
    UnlockReleaseBuffer(home);
}

void
allocate_blocks(Relation relation, BlockNumber count)
{
    BufferAccessStrategy strategy = GetAccessStrategy(BAS_BULKWRITE);

    /* This also keeps us from looking at a block that another session has added but not locked. */
    LockRelationForExtension(relation, ExclusiveLock);

    const BlockNumber existing = RelationGetNumberOfBlocks(relation);

    for (BlockNumber block = is_allocated(relation, count) ? count : 0; block < count; block++)
    {
        CHECK_FOR_INTERRUPTS();

        /* A crash can leave blocks that exist but were never formatted. */
        const Buffer buffer = block < existing ? lock_block(relation, block, true, strategy)
                                               : ReadBufferExtended(relation, MAIN_FORKNUM, P_NEW,
                                                                    RBM_ZERO_AND_LOCK, strategy);

        if (PageIsNew(BufferGetPage(buffer)))
            format_page(relation, buffer);
        UnlockReleaseBuffer(buffer);
    }
    UnlockRelationForExtension(relation, ExclusiveLock);
    FreeAccessStrategy(strategy);
}

PageChange::PageChange(Relation relation, Buffer buffer, Buffer second) : relation_(relation)
{
    if (kKnownGenericWalLayout)
        START_CRIT_SECTION();
    else
        generic_ = GenericXLogStart(relation);
    add(buffer);
    add(second);
    Assert(count_ > 0);
}

void
PageChange::add(Buffer buffer)
{
    if (buffer == InvalidBuffer)
        return;

    Part &part = parts_[count_++];

    part.buffer = buffer;
    part.page = kKnownGenericWalLayout ? BufferGetPage(buffer)
                                       : GenericXLogRegisterBuffer(generic_, buffer, 0);
    part.whole_page = false;
    part.used = 0;

    /* Replay zeroes the hole, so the cells must stop being one. */
    if (LocationIndex &lower = header_of(part.page)->pd_lower; lower != kUsedPageEnd)
    {
        lower = kUsedPageEnd;
        note(reinterpret_cast<uint8_t *>(&lower), sizeof(lower));
    }

    /* The counts change without WAL, like hint bits, and each record brings them up to date. */
    note(body_of(part.page) + kLetThroughAt, kCountsBytes);
}

uint8_t *
PageChange::body(Buffer buffer) const
{
    for (int i = 0; i < count_; i++)
    {
        if (parts_[i].buffer == buffer)
            return body_of(parts_[i].page);
    }
    return nullptr;
}

/*
 * GenericXLogFinish would find the changed bytes by comparing two copies of the page, which takes
 * longer than all else that a row costs.  We know them, and write the same fragments directly.
 */
void
PageChange::note(const uint8_t *start, size_t length)
{
    const auto offset_in = [start](const Part &part)
    { return reinterpret_cast<uintptr_t>(start) - reinterpret_cast<uintptr_t>(part.page); };
    Part &part = parts_[offset_in(parts_[0]) < BLCKSZ ? 0 : count_ - 1];
    const OffsetNumber header[] = {static_cast<OffsetNumber>(offset_in(part)),
                                   static_cast<OffsetNumber>(length)};

    Assert(offset_in(part) < BLCKSZ && offset_in(part) + length <= BLCKSZ);
    if (part.used + sizeof(header) + length > sizeof(part.fragments))
    {
        part.whole_page = true;
        return;
    }
    memcpy(part.fragments + part.used, header, sizeof(header));
    memcpy(part.fragments + part.used + sizeof(header), start, length);
    part.used += sizeof(header) + length;
}

void
PageChange::write_record()
{
    XLogBeginInsert();
    for (int i = 0; i < count_; i++)
    {
        Part &part = parts_[i];

        XLogRegisterBuffer(i, part.buffer,
                           REGBUF_STANDARD | (part.whole_page ? REGBUF_FORCE_IMAGE : 0));
        if (!part.whole_page)
            XLogRegisterBufData(i, part.fragments, static_cast<int>(part.used));
    }

    const XLogRecPtr lsn = XLogInsert(RM_GENERIC_ID, 0);

    for (int i = 0; i < count_; i++)
        PageSetLSN(parts_[i].page, lsn);
}

/*
 * GenericXLogFinish logs the bytes in which our copy differs from the buffer, and then overwrites
 * the buffer.  Spoiling the buffer's counts makes it log those too.
 */
void
PageChange::finish_generic()
{
    for (int i = 0; i < count_; i++)
    {
        for (size_t offset = kLetThroughAt; offset < kLetThroughAt + kCountsBytes; offset++)
            body_of(BufferGetPage(parts_[i].buffer))[offset] =
                static_cast<uint8_t>(~body_of(parts_[i].page)[offset]);
    }
    GenericXLogFinish(generic_);
}

void
PageChange::finish()
{
    if (!kKnownGenericWalLayout)
    {
        finish_generic();
        return;
    }
    for (int i = 0; i < count_; i++)
        MarkBufferDirty(parts_[i].buffer);
    if (RelationNeedsWAL(relation_))
        write_record();
    END_CRIT_SECTION();
}

bool
copy_page(Relation relation, BlockNumber block, bool required, uint8_t *body)
{
    const Buffer buffer = lock_block(relation, block, false);
    const bool exists = required || !PageIsNew(BufferGetPage(buffer));

    if (exists)
    {
        check_page(relation, buffer);
        memcpy(body, body_of(BufferGetPage(buffer)), kPageBodyBytes);
    }
    UnlockReleaseBuffer(buffer);
    return exists;
}

void
overwrite_page(Relation relation, Buffer buffer, const uint8_t *body)
{
    constexpr size_t kLength = kPageBodyBytes - kEpochAt;

    if (memcmp(body_of(BufferGetPage(buffer)) + kEpochAt, body + kEpochAt, kLength) == 0)
        return;

    PageChange change(relation, buffer);

    memcpy(change.body() + kEpochAt, body + kEpochAt, kLength);
    change.note(change.body() + kEpochAt, kLength);
    change.finish();
}

} // namespace qht

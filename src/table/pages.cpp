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
 */
struct RecentBuffer
{
    BlockNumber block;
    Buffer buffer;
};

RecentBuffer recent_buffers[16384];

/* Pinning a recent buffer does not count as a use, so one pin in this many goes the long way. */
constexpr unsigned kPinsPerCountedUse = 8;
unsigned pins = 0;

PageHeader
header_of(Page page)
{
    return reinterpret_cast<PageHeader>(page);
}

int
errhint_rebuild()
{
    return errhint("Call qht_reset() to empty the filter, or qht_detach() and qht_attach() to "
                   "build it again from its table.");
}

/* The server's own errors about a block that it cannot read get our hint too. */
void
add_rebuild_hint(void *)
{
    if (geterrcode() == ERRCODE_DATA_CORRUPTED)
        errhint_rebuild();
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
    ErrorContextCallback callback = {error_context_stack, add_rebuild_hint, nullptr};

    error_context_stack = &callback;

    const Buffer buffer = ReadBufferExtended(relation, MAIN_FORKNUM, block, RBM_NORMAL, strategy);

    error_context_stack = callback.previous;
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

Buffer
lock_page_for_row(Relation relation, BlockNumber block, const PageLayout &layout, uint32_t row)
{
    RecentBuffer &recent = recent_buffers[(block + murmurhash32(RelationGetRelid(relation))) %
                                          lengthof(recent_buffers)];
    const auto row_in = [&](Buffer buffer)
    { return PageBody(body_of(BufferGetPage(buffer)), layout).row_bytes(row); };
    const auto prefetch_page = [&](Buffer buffer) __attribute__((always_inline))
    {
        __builtin_prefetch(BufferGetPage(buffer));
        prefetch_tags(row_in(buffer), layout.row);
    };
    const bool is_recent = recent.block == block && recent.buffer > 0;
    Buffer buffer = recent.buffer;

    if (is_recent)
    {
        __builtin_prefetch(GetBufferDescriptor(buffer - 1), 1);
        prefetch_page(buffer);
    }
    if (is_recent && ++pins % kPinsPerCountedUse != 0 && !RelationUsesLocalBuffers(relation) &&
        pin_recent_buffer(relation, block, buffer))
        LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
    else
    {
        buffer = lock_block(relation, block, true);
        if (!is_recent || buffer != recent.buffer)
            prefetch_page(buffer);
        recent = {block, buffer};
    }
    prefetch_oldest_record(row_in(buffer), layout.row);
    check_page(relation, buffer);
    return buffer;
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

PageChange::PageChange(Relation relation, Buffer buffer) : relation_(relation), buffer_(buffer)
{
    if (kKnownGenericWalLayout)
    {
        page_ = BufferGetPage(buffer);
        START_CRIT_SECTION();
    }
    else
    {
        generic_ = GenericXLogStart(relation);
        page_ = GenericXLogRegisterBuffer(generic_, buffer, 0);
    }

    /* Replay zeroes the hole, so the rows must stop being one. */
    if (LocationIndex &lower = header_of(page_)->pd_lower; lower != kUsedPageEnd)
    {
        lower = kUsedPageEnd;
        note(reinterpret_cast<uint8_t *>(&lower), sizeof(lower));
    }
}

/*
 * GenericXLogFinish would find the changed bytes by comparing two copies of the page, which takes
 * longer than all else that a row costs.  We know them, and write the same fragments directly.
 */
void
PageChange::note(const uint8_t *start, size_t length)
{
    const OffsetNumber header[] = {
        static_cast<OffsetNumber>(start - reinterpret_cast<uint8_t *>(page_)),
        static_cast<OffsetNumber>(length)};

    if (used_ + sizeof(header) + length > sizeof(fragments_))
    {
        note_whole_page();
        return;
    }
    memcpy(fragments_ + used_, header, sizeof(header));
    memcpy(fragments_ + used_ + sizeof(header), start, length);
    used_ += sizeof(header) + length;
}

void
PageChange::write_record()
{
    XLogBeginInsert();
    XLogRegisterBuffer(0, buffer_, REGBUF_STANDARD | (whole_page_ ? REGBUF_FORCE_IMAGE : 0));
    if (!whole_page_)
        XLogRegisterBufData(0, fragments_, static_cast<int>(used_));

    const XLogRecPtr lsn = XLogInsert(RM_GENERIC_ID, 0);

    PageSetLSN(page_, lsn);
}

void
PageChange::finish()
{
    if (generic_ != nullptr)
    {
        GenericXLogFinish(generic_);
        return;
    }
    MarkBufferDirty(buffer_);
    if (RelationNeedsWAL(relation_))
        write_record();
    END_CRIT_SECTION();
}

} // namespace qht

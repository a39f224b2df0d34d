/*
 * A filter in a backend's memory, which gets room as the core asks for it.
 */
#include "pg/owned.h"

#include "pg/errors.h"
#include "key/key.h"

#include <sys/mman.h>

namespace qht
{

namespace
{

/* Each key goes to a random row, so with small pages nearly each one misses the TLB too. */
void
advise_huge_pages(uint8_t *memory, size_t length)
{
#ifdef MADV_HUGEPAGE
    constexpr size_t kHugePageBytes = 2 << 20;
    const size_t lead = -reinterpret_cast<uintptr_t>(memory) % kHugePageBytes;

    if (length >= lead + kHugePageBytes)
        madvise(memory + lead, TYPEALIGN_DOWN(kHugePageBytes, length - lead), MADV_HUGEPAGE);
#endif
}

} // namespace

void
owned_init(OwnedFilter *owned, const Shape *shape, MemoryContext context)
{
    qht_filter_init(&owned->filter, shape);
    owned->context = context;
    owned->memory = nullptr;
}

void
owned_borrow(OwnedFilter *owned, const Filter *source, MemoryContext context)
{
    *owned = {*source, context, nullptr};
}

/* This stores and reopens, because a move could take the filter to full size before its time. */
void
owned_keep(OwnedFilter *owned)
{
    if (owned->memory != nullptr)
        return;

    const size_t length = qht_filter_stored_bytes(&owned->filter);
    auto *bytes = static_cast<uint8_t *>(MemoryContextAlloc(owned->context, length));

    qht_filter_store(&owned->filter, bytes);
    check_status(qht_filter_open(&owned->filter, bytes, length));
    owned->memory = bytes;
}

void
owned_copy(OwnedFilter *owned, const Filter *source, MemoryContext context)
{
    owned_borrow(owned, source, context);
    owned_keep(owned);
}

void
owned_release(OwnedFilter *owned)
{
    if (owned->memory != nullptr)
        pfree(owned->memory);
    owned->memory = nullptr;
}

void
owned_grow(OwnedFilter *owned)
{
    const uint64_t room = qht_filter_room_needed(&owned->filter);

    /* Only a part of a filter table can come to this: other shapes are checked when made. */
    if (room > kMaxCellBytes + kSlackBytes)
        report_status(Status::TooLarge, "A qht value cannot grow past 256 MB.");

    auto *memory = static_cast<uint8_t *>(MemoryContextAlloc(owned->context, room));

    advise_huge_pages(memory, room);
    qht_filter_move(&owned->filter, memory);
    owned_release(owned);
    owned->memory = memory;
}

void
owned_stream_batch(OwnedFilter *owned, const Hash *hashes, size_t count, int64_t at,
                   Outcome *outcomes)
{
    for (size_t done = 0; done < count;)
    {
        const size_t taken = owned->memory == nullptr
                                 ? 0
                                 : qht_filter_stream_batch(&owned->filter, hashes + done,
                                                           count - done, at, outcomes + done);

        if (taken == 0)
            owned_grow(owned);
        done += taken;
        CHECK_FOR_INTERRUPTS();
    }
}

int64
owned_merge(OwnedFilter *owned, const Filter *other)
{
    int64 shared = 0;

    check_same_shape(&owned->filter.shape, &other->shape);
    if (other->key_kind != 0)
    {
        key_check_kind(owned->filter.key_kind, other->key_kind);
        owned->filter.key_kind = other->key_kind;
    }
    for_each_entry(other, [&](const Entry &entry)
                   { shared += (owned_absorb(owned, &entry) & kDuplicate) != 0 ? 1 : 0; });
    return shared;
}

bool
filter_is_empty(const Filter *filter)
{
    Entry entry;

    for (Cursor cursor = {}; !cursor.done;)
    {
        if (qht_filter_entries(filter, &cursor, &entry, 1) != 0)
            return false;
        CHECK_FOR_INTERRUPTS();
    }
    return true;
}

} // namespace qht

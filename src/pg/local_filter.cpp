/*
 * A filter in a backend's memory, which gets room as the core asks for it.
 */
#include "pg/local_filter.h"

#include "pg/errors.h"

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
local_init(LocalFilter *local, const Shape *shape, MemoryContext context)
{
    qht_filter_init(&local->filter, shape);
    local->context = context;
    local->memory = nullptr;
}

void
local_init_full(LocalFilter *local, const Shape *shape, MemoryContext context)
{
    const uint64_t room = qht_filter_full_bytes(shape);
    auto *memory = static_cast<uint8_t *>(MemoryContextAlloc(context, room));

    advise_huge_pages(memory, room);
    qht_filter_init_full(&local->filter, shape, memory);
    local->context = context;
    local->memory = memory;
}

void
local_borrow(LocalFilter *local, const Filter *source, MemoryContext context)
{
    *local = {*source, context, nullptr};
}

/* This stores and reopens, because a move could take the filter to full size before its time. */
void
local_keep(LocalFilter *local)
{
    if (local->memory != nullptr)
        return;

    const size_t length = qht_filter_stored_bytes(&local->filter);
    auto *bytes = static_cast<uint8_t *>(MemoryContextAlloc(local->context, length));

    advise_huge_pages(bytes, length);
    qht_filter_store(&local->filter, bytes);
    check_status(qht_filter_open(&local->filter, bytes, length));
    qht_filter_allow_writes(&local->filter);
    local->memory = bytes;
}

void
local_copy(LocalFilter *local, const Filter *source, MemoryContext context)
{
    local_borrow(local, source, context);
    local_keep(local);
}

void
local_release(LocalFilter *local)
{
    if (local->memory != nullptr)
        pfree(local->memory);
    local->memory = nullptr;
}

void
local_grow(LocalFilter *local)
{
    const uint64_t room = qht_filter_room_needed(&local->filter);

    /* Only a part of a filter table can come to this: other shapes are checked when made. */
    if (local->filter.small && room > kMaxCellBytes + kSlackBytes)
        report_status(Status::TooLarge, "A qht value cannot grow past 256 MB.");

    auto *memory = static_cast<uint8_t *>(MemoryContextAlloc(local->context, room));

    advise_huge_pages(memory, room);
    qht_filter_move(&local->filter, memory);
    local_release(local);
    local->memory = memory;
}

void
local_stream_batch(LocalFilter *local, const Hash *hashes, size_t count, const int64_t *times,
                   Outcome *outcomes)
{
    if (count == 1)
    {
        outcomes[0] = local_stream(local, hashes[0], times != nullptr ? times[0] : 0);
        return;
    }
    for (size_t done = 0; done < count;)
    {
        const size_t taken = local->memory == nullptr
                                 ? 0
                                 : qht_filter_stream_batch(
                                       &local->filter, hashes + done, count - done,
                                       times != nullptr ? times + done : nullptr, outcomes + done);

        if (taken == 0)
            local_grow(local);
        done += taken;
        CHECK_FOR_INTERRUPTS();
    }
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

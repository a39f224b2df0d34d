/*
 * A filter in a backend's memory, which gets room as the core asks for it.
 */
#pragma once

#include "pg/pg.h"

#include "core/filter.h"

namespace qht
{

/* The most that the cells of a value may take.  In hex, that is still a line that COPY can read. */
constexpr uint64_t kMaxCellBytes = uint64_t{256} << 20;

struct LocalFilter
{
    Filter filter;
    MemoryContext context;
    void *memory; /* what holds the cells; NULL while they are borrowed */
};

void local_init(LocalFilter *local, const Shape *shape, MemoryContext context);

/* Skips the small form, for a filter that is never stored and is about to take many keys. */
void local_init_full(LocalFilter *local, const Shape *shape, MemoryContext context);

/* Copies on write: the source's cells must last until the first change, or local_keep(). */
void local_borrow(LocalFilter *local, const Filter *source, MemoryContext context);
void local_keep(LocalFilter *local);

/* Both of the above. */
void local_copy(LocalFilter *local, const Filter *source, MemoryContext context);

/* Gives the memory back; the filter must then be set up again before use. */
void local_release(LocalFilter *local);

/* An error leaves the filter as it was. */
void local_grow(LocalFilter *local);

/* Runs one of the core's changes, with room to spare. */
template <class Change>
inline Outcome
local_change(LocalFilter *local, Change change)
{
    if (local->memory != nullptr)
    {
        if (const Outcome outcome = change(&local->filter); outcome != kNeedsRoom)
            return outcome;
    }
    local_grow(local);
    return change(&local->filter);
}

inline Outcome
local_stream(LocalFilter *local, Hash hash, int64_t at)
{
    return local_change(local, [=](Filter *filter) { return qht_filter_stream(filter, hash, at); });
}

inline Outcome
local_absorb(LocalFilter *local, const Entry *entry)
{
    return local_change(local, [=](Filter *filter) { return qht_filter_absorb(filter, entry); });
}

void local_stream_batch(LocalFilter *local, const Hash *hashes, size_t count, const int64_t *times,
                        Outcome *outcomes);

/* Calls visit(entry) for each cell in use, by row and oldest first. */
template <class Visit>
inline void
for_each_entry(const Filter *filter, Visit visit)
{
    Entry entries[256];

    for (Cursor cursor = {}; !cursor.done;)
    {
        const size_t count = qht_filter_entries(filter, &cursor, entries, lengthof(entries));

        for (size_t i = 0; i < count; i++)
            visit(entries[i]);
        CHECK_FOR_INTERRUPTS();
    }
}

bool filter_is_empty(const Filter *filter);

} // namespace qht

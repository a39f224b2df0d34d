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

struct OwnedFilter
{
    Filter filter;
    MemoryContext context;
    void *memory; /* what holds the cells; NULL while they are borrowed */
};

void owned_init(OwnedFilter *owned, const Shape *shape, MemoryContext context);

/* Copies on write: the source's cells must last until the first change, or owned_keep(). */
void owned_borrow(OwnedFilter *owned, const Filter *source, MemoryContext context);
void owned_keep(OwnedFilter *owned);

/* Both of the above. */
void owned_copy(OwnedFilter *owned, const Filter *source, MemoryContext context);

/* Gives the memory back; the filter must then be set up again before use. */
void owned_release(OwnedFilter *owned);

/* An error leaves the filter as it was. */
void owned_grow(OwnedFilter *owned);

/* Runs one of the core's changes, with room to spare. */
template <class Change>
inline Outcome
owned_change(OwnedFilter *owned, Change change)
{
    if (owned->memory != nullptr)
    {
        if (const Outcome outcome = change(&owned->filter); outcome != kNeedsRoom)
            return outcome;
    }
    owned_grow(owned);
    return change(&owned->filter);
}

inline Outcome
owned_stream(OwnedFilter *owned, Hash hash, int64_t at)
{
    return owned_change(owned, [=](Filter *filter) { return qht_filter_stream(filter, hash, at); });
}

inline Outcome
owned_absorb(OwnedFilter *owned, const Entry *entry)
{
    return owned_change(owned, [=](Filter *filter) { return qht_filter_absorb(filter, entry); });
}

void owned_stream_batch(OwnedFilter *owned, const Hash *hashes, size_t count, int64_t at,
                        Outcome *outcomes);

/* Adds another filter's keys after its own, and returns how many of them it had already. */
int64 owned_merge(OwnedFilter *owned, const Filter *other);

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

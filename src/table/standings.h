/*
 * Which sources count.  Only a key with a current source does, anywhere: in a check, qht_peek, a
 * scan or a count.  A key that was left behind is therefore harmless, and nothing has to remove it.
 */
#pragma once

#include "core/page/choice.h"
#include "table/source_list.h"

extern "C"
{
#include "utils/snapshot.h"
}

namespace qht
{

/* How a listed source stands for our transaction. */
Standing::Kind standing_of(const FilterTable &table, const Source &source);

/*
 * The same for all the keys of a filter in format 1 or 2, whose cells name no source.  They count
 * while every listed source does.
 */
Standing::Kind standing_of_all(const SourceList &list);

/* The answers that one lookup or one pass has needed so far, in CurrentMemoryContext. */
class Standings
{
public:
    /* Is called for a member whose key does not count, and may feed it.  Returns whether it did. */
    using Mend = bool (*)(const FilterTable &table, uint32 source, Oid member);

    explicit Standings(Mend mend = nullptr) : mend_(mend) {}

    /* This may be called with a page locked, and the others may not. */
    Standing known(uint32_t source) const
    {
        const Standing *chunk = chunks_ != nullptr ? chunks_[source / kChunk] : nullptr;

        return chunk != nullptr ? chunk[source % kChunk] : Standing{};
    }

    /* Returns false if cells have changed instead, and have to be read again. */
    bool learn(const FilterTable &table, uint32_t source);

    bool counts(const FilterTable &table, uint32_t source);
    void forget() { chunks_ = nullptr; }

private:
    static constexpr uint32_t kChunk = 128;

    Mend mend_;
    MemoryContext context_ = CurrentMemoryContext;
    Standing **chunks_ = nullptr;
};

/* Gives each cell the source numbers[source].  With a snapshot, only keys whose writers it sees. */
void renumber_cells(const FilterTable &table, const uint16 *numbers, Snapshot snapshot);

/* A table for that, which changes nothing yet. */
uint16 *same_numbers();

/* Not transactional. */
void forget_all_keys(const FilterTable &table);

/* Frees the numbers of sources that can never count again, after taking them out of all cells. */
void reclaim_sources(SourceList *list);

} // namespace qht

/*
 * filter.h
 *    A filter that answers "have I seen this key lately?" in fixed space.
 *
 * A new key is called a duplicate only when another key in its row has the
 * same fingerprint.  A key is forgotten only when it expires, is removed, or is
 * evicted from a full row.
 *
 * The core neither throws nor allocates.  A Filter is a handle on memory that
 * its caller provides.  One that was just made or opened has no memory to write
 * to, and one that holds few keys has only a little, so a function that changes
 * a filter may answer kNeedsRoom.  It has then changed nothing: allocate
 * qht_filter_room_needed() bytes, call qht_filter_move(), and try again, which
 * then succeeds.  The stored bytes depend on the changes that succeeded, and not
 * on when the filter needed room, or was stored and reopened.
 *
 * Work that visits every cell comes in steps, so that the caller can answer to
 * cancel.
 */
#pragma once

#include "core/shape.h"

namespace qht
{

constexpr uint8_t kFormatVersion = 1;
constexpr size_t kHeaderBytes = 80;
constexpr size_t kChecksumBytes = 8;

/* What became of a key: a set of these flags. */
using Outcome = uint8_t;
constexpr Outcome kDuplicate = 1;
constexpr Outcome kEvicted = 2; /* it displaced a key that had not expired */
constexpr Outcome kNeedsRoom = 4;

struct Filter
{
    Shape shape;
    uint64_t key_kind; /* stored for the caller, who gives it a meaning; starts at zero */

    /* The rest is the core's own. */
    uint64_t draws; /* random evictions so far, from which the next is derived */
    uint8_t *body;
    bool writable;
    bool small;    /* body lists the cells in use rather than holding all rows */
    bool portable; /* stream with no vector instructions */

    /* The small form: see small_form.h. */
    uint8_t segment_shift; /* a row's segment is its number shifted right by this */
    uint32_t held;         /* cells in use */
    uint32_t held_limit;   /* at which the next change takes it to full size */
    uint32_t slots;        /* places for cells in body */
    uint32_t slots_taken;  /* by segments, past and present */

    /* What choose_stream_functions() has worked out ahead. */
    uint32_t queue_row_bytes;
    uint64_t fingerprints; /* how many there are, which is also their mask */
    Outcome (*stream)(Filter *filter, Hash hash, int64_t at);
};

/* A cell in use. */
struct Entry
{
    Address address;
    int64_t at; /* zero unless keys expire */
};

/* A place in a walk over a filter.  Start with all zeros. */
struct Cursor
{
    uint32_t row; /* or segment, in the small form */
    uint32_t bucket;
    bool done;
};

/* Making, moving and storing */

void qht_filter_init(Filter *filter, const Shape *shape);

/*
 * The same, but at full size from the start, in qht_filter_full_bytes() of
 * memory.  Its stored bytes then differ from those of a filter that grew.
 */
void qht_filter_init_full(Filter *filter, const Shape *shape, uint8_t *memory);

uint64_t qht_filter_room_needed(const Filter *filter);

/*
 * Copies the filter into memory of any content; its old memory is then free.
 * Call it only ahead of a change, since it may take the filter to full size.
 */
void qht_filter_move(Filter *filter, uint8_t *memory);

/* For tests: the results are the same either way. */
void qht_filter_use_portable_code(Filter *filter);

uint64_t qht_filter_stored_bytes(const Filter *filter);

/* The most that qht_filter_stored_bytes() comes to, once the filter has filled. */
uint64_t qht_filter_full_bytes(const Shape *shape);

void qht_filter_store(const Filter *filter, uint8_t *bytes);

/*
 * Makes a handle that reads stored bytes and never writes to them.  Checks
 * the header and the length, which is all that memory safety needs, and
 * reads nothing else.
 */
Status qht_filter_open(Filter *filter, const uint8_t *bytes, size_t length);

/* Lets an opened filter of full size change its bytes in place, which saves a move. */
void qht_filter_allow_writes(Filter *filter);

/*
 * The exchange form is the stored bytes and then kChecksumBytes, which
 * qht_filter_seal writes at bytes + length.  Bytes from outside go through
 * qht_filter_open_sealed, whose length includes the checksum, and then
 * through qht_filter_verify, before any change, until the cursor is done.
 */
void qht_filter_seal(uint8_t *bytes, size_t length);
Status qht_filter_open_sealed(Filter *filter, const uint8_t *bytes, size_t length);
Status qht_filter_verify(const Filter *filter, Cursor *cursor);

/* Keys.  A filter whose keys do not expire ignores the time. */

/* The paper's Stream, which detects and inserts.  algorithm.h has its steps. */
inline Outcome
qht_filter_stream(Filter *filter, Hash hash, int64_t at)
{
    return filter->stream(filter, hash, at);
}

/*
 * The same for many keys, fetching their rows ahead.  Returns how many it
 * took, which may be fewer than count; zero means that it needs room.
 * Each key has its own time, unless times is null.
 */
size_t qht_filter_stream_batch(Filter *filter, const Hash *hashes, size_t count,
                               const int64_t *times, Outcome *outcomes);

/* Asks for the part of a key's row that is searched, for a caller who has other work meanwhile. */
void qht_filter_prefetch_row(const Filter *filter, Hash hash);

bool qht_filter_contains(const Filter *filter, Hash hash, int64_t at);

/* kDuplicate if the key was there. */
Outcome qht_filter_remove(Filter *filter, Hash hash);

/* Cells, for counting and merging */

/*
 * Lists up to limit cells, by row and oldest first, and returns how many.
 * That may be none before the cursor is done.
 */
size_t qht_filter_entries(const Filter *filter, Cursor *cursor, Entry *entries, size_t limit);

/*
 * Adds a cell from a filter of the same shape, as if its key came next in
 * the stream, but never twice, and keeping the later of two times.
 */
Outcome qht_filter_absorb(Filter *filter, const Entry *entry);

} // namespace qht

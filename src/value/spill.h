/*
 * Putting off an aggregate's input, when a hash aggregate has run out of memory.
 *
 * The executor then stops making new groups, but lets the existing ones grow, and a filter can grow
 * from bytes to megabytes.  So those groups append their further input to a temporary file.  The
 * final function replays it for one group at a time.
 */
#pragma once

#include "pg/pg.h"

namespace qht
{

struct SpillFile;

/* A place in a BufFile. */
struct SpillPlace
{
    int segment;
    off_t offset;
};

/* One group's records, each of which leads to the one before.  It starts as zeros. */
struct Spill
{
    SpillFile *file;
    SpillPlace last;
    size_t count;
};

/* Is this a hash aggregate that has exceeded its memory, or a group that has spilled before? */
bool must_spill(FunctionCallInfo fcinfo, const Spill *spill);

/* The groups of one aggregate share *file, which is opened at first need. */
void spill_record(FunctionCallInfo fcinfo, SpillFile **file, Spill *spill, void *record,
                  size_t length);

/* Reads a group's records in the order of writing.  Nothing may be written to the file after. */
class SpillReader
{
public:
    explicit SpillReader(const Spill *spill);

    /* Returns NULL at the end.  A record is aligned, and lasts until the next call. */
    const void *next();

private:
    const Spill *spill_;
    SpillPlace *places_;
    size_t done_ = 0;
    void *record_ = nullptr;
};

} // namespace qht

/*
 * Putting off an aggregate's input, when a hash aggregate has run out of memory.
 */
#include "value/spill.h"

extern "C"
{
#include "nodes/execnodes.h"
#include "storage/buffile.h"
}

namespace qht
{

struct SpillFile
{
    BufFile *file; /* NULL between two batches of groups */
};

namespace
{

struct RecordHeader
{
    SpillPlace previous;
    size_t length;
};

void
close_file(Datum argument)
{
    auto *file = reinterpret_cast<SpillFile *>(DatumGetPointer(argument));

    BufFileClose(file->file);
    file->file = nullptr;
}

void
read_exactly(BufFile *file, void *bytes, size_t length)
{
    if (BufFileRead(file, bytes, length) != length)
        ereport(ERROR, (errcode(ERRCODE_IO_ERROR),
                        errmsg("unexpected end of a qht aggregate's temporary file")));
}

RecordHeader
read_header(BufFile *file, SpillPlace place)
{
    RecordHeader header;

    if (BufFileSeek(file, place.segment, place.offset, SEEK_SET) != 0)
        ereport(ERROR, (errcode(ERRCODE_IO_ERROR),
                        errmsg("could not seek in a qht aggregate's temporary file")));
    read_exactly(file, &header, sizeof(header));
    CHECK_FOR_INTERRUPTS();
    return header;
}

} // namespace

bool
must_spill(FunctionCallInfo fcinfo, const Spill *spill)
{
    if (spill->count != 0)
        return true;
    if (!IsA(fcinfo->context, AggState))
        return false;

    const auto *node = reinterpret_cast<AggState *>(fcinfo->context);

    return node->curaggcontext == node->hashcontext &&
           MemoryContextMemAllocated(node->hashcontext->ecxt_per_tuple_memory, false) >
               node->hash_mem_limit;
}

void
spill_record(FunctionCallInfo fcinfo, SpillFile **file, Spill *spill, void *record, size_t length)
{
    RecordHeader header = {};

    if (*file == nullptr)
        *file = allocate<SpillFile>(fcinfo->flinfo->fn_mcxt);
    if ((*file)->file == nullptr)
    {
        MemoryContext caller = MemoryContextSwitchTo(fcinfo->flinfo->fn_mcxt);

        (*file)->file = BufFileCreateTemp(false);
        MemoryContextSwitchTo(caller);
        AggRegisterCallback(fcinfo, close_file, PointerGetDatum(*file));
    }
    Assert(spill->file == nullptr || spill->file == *file);

    header.previous = spill->last;
    header.length = length;
    BufFileTell((*file)->file, &spill->last.segment, &spill->last.offset);
    BufFileWrite((*file)->file, &header, sizeof(header));
    BufFileWrite((*file)->file, record, length);
    spill->file = *file;
    spill->count++;
}

SpillReader::SpillReader(const Spill *spill)
    : spill_(spill), places_(static_cast<SpillPlace *>(MemoryContextAllocHuge(
                         CurrentMemoryContext, spill->count * sizeof(SpillPlace))))
{
    SpillPlace place = spill->last;

    for (size_t i = spill->count; i > 0; i--)
    {
        places_[i - 1] = place;
        place = read_header(spill->file->file, place).previous;
    }
}

const void *
SpillReader::next()
{
    if (done_ == spill_->count)
        return nullptr;

    const size_t length = read_header(spill_->file->file, places_[done_++]).length;

    if (record_ != nullptr)
        pfree(record_);
    record_ = palloc(length);
    read_exactly(spill_->file->file, record_, length);
    return record_;
}

} // namespace qht

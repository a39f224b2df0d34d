/*
 * Reading a stored row of a heap table in place.
 */
#pragma once

#include "pg/pg.h"

extern "C"
{
#include "storage/bufmgr.h"
#include "utils/rel.h"
}

namespace qht
{

struct StoredRow
{
    HeapTupleData tuple;
    Buffer buffer; /* pinned, for the caller to release */
};

/* The row must be one that VACUUM cannot remove yet, whether or not it is visible. */
inline StoredRow
pin_row(Relation table, ItemPointerData location)
{
    StoredRow row = {{}, ReadBuffer(table, ItemPointerGetBlockNumber(&location))};
    const OffsetNumber offset = ItemPointerGetOffsetNumber(&location);
    Page page = BufferGetPage(row.buffer);

    LockBuffer(row.buffer, BUFFER_LOCK_SHARE);
    if (offset > PageGetMaxOffsetNumber(page) || !ItemIdIsNormal(PageGetItemId(page, offset)))
        elog(ERROR, "could not find row (%u,%u) of table \"%s\"",
             ItemPointerGetBlockNumber(&location), offset, RelationGetRelationName(table));
    row.tuple = {ItemIdGetLength(PageGetItemId(page, offset)), location, RelationGetRelid(table),
                 reinterpret_cast<HeapTupleHeader>(PageGetItem(page, PageGetItemId(page, offset)))};
    LockBuffer(row.buffer, BUFFER_LOCK_UNLOCK);
    return row;
}

} // namespace qht

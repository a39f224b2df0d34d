/*
 * The rows that our transaction has deleted, each of which may come back unchecked.
 *
 * That is how a row moves: by DELETE and INSERT, as pg_partman and logical replication do it, or by
 * an UPDATE that changes its partition.  A row is known here by its key and its mark.
 */
#pragma once

#include "attach/row_key/row_key.h"

namespace qht
{

/* seen_at is the time that its key had, or DT_NOBEGIN if the filter did not hold it. */
void allow_reinsert(Oid filter, const RowKey &key, TimestampTz seen_at);

/* To allow this key is to allow every row, any number of times. */
constexpr RowKey kAnyRow = {};

bool may_reinsert(Oid filter, const RowKey &key);

/* The same, and counts the row as back. */
bool count_reinsert(Oid filter, const RowKey &key, TimestampTz *seen_at);

void install_reinsert_callbacks();

} // namespace qht

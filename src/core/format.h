/*
 * format.h
 *    Writing a small-form filter straight from a list of its cells.
 *
 * For an owner who keeps rows of its own, as a filter table does.
 */
#pragma once

#include "core/filter.h"

namespace qht
{

uint64_t qht_listing_bytes(const Shape *shape, uint32_t count);

/* The entries are in order of row, and oldest first within a row. */
void qht_listing_store(const Shape *shape, uint64_t key_kind, const Entry *entries, uint32_t count,
                       uint8_t *bytes);

} // namespace qht

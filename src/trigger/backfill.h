/*
 * Feeding a new filter the rows that its target already holds.
 */
#pragma once

#include "trigger/binding.h"

namespace qht
{

/* Raises an error unless the column can say when each row arrived. */
void check_time_column(Relation target, const char *name);

/* The target is locked and has its triggers.  time_column may be NULL if keys do not expire. */
void backfill(Relation target, const Binding &binding, const char *time_column);

} // namespace qht

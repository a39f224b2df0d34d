/*
 * The table access method "qht".
 */
#pragma once

#include "pg/pg.h"

struct TableAmRoutine;

namespace qht
{

const TableAmRoutine *filter_access_method();

/* The callbacks that have files of their own. */
void set_scan_callbacks(TableAmRoutine *routine);
void set_vacuum_callbacks(TableAmRoutine *routine);

} // namespace qht

/*
 * The paper's experiments.  Each prints tables, whose titles give the tolerance of any checks.
 */
#pragma once

#include "paper/checks.h"

namespace qht::bench
{

/* claims.cpp */
void tuning_and_variants(Checks &checks);
void variants_on_real_keys(const Stream &stream);
void less_memory_than_sqf(Checks &checks);

/* rivalry.cpp */
void errors_on_uniform_keys(Checks &checks, unsigned universe_log2, const LongTable &published,
                            bool full);
void errors_on_real_keys(const Stream &stream, bool full);
void saturation(Checks &checks);
void timing();

} // namespace qht::bench

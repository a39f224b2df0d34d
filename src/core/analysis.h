/*
 * analysis.h
 *    The errors to expect of a filter, and the paper's choice of parameters.
 */
#pragma once

#include "core/shape.h"

namespace qht
{

/* As the paper counts them: over a whole stream, from an empty filter. */
struct ErrorRates
{
    double fpr; /* the share of first sightings that are called duplicates */
    double fnr; /* the share of true duplicates that are let through */
};

/*
 * For a stream of that many keys, each drawn uniformly from a universe of
 * at least one, which may be infinite.  Takes no account of expiry, and a
 * few hundredths of a second at most.
 */
ErrorRates qht_expected_errors_of(const Shape *shape, uint64_t keys, double universe);

/* The FPR once every row is full of distinct keys, which no stream exceeds. */
double qht_saturated_fpr(const Shape *shape);

/*
 * The QHT that is slowest to saturate, among those whose FPR never exceeds
 * fpr: the one with the narrowest fingerprints (section 4.5 of the paper).
 */
Status qht_shape_best_paper(Shape *shape, int64_t memory_bits, double fpr);

} // namespace qht

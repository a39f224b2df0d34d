/*
 * From SQL arguments to the shape of a value.
 */
#pragma once

#include "pg/pg.h"

#include "core/shape.h"

namespace qht
{

/* The defaults of qht_new(), which the install script repeats. */
constexpr Promise kDefaultPromise = {1000000, 1e-6, 1e-12, 0, true};

/* The shape that keeps a promise, however large, or an error that names the bad parameter. */
Shape shape_for_promise(const Promise *promise);

void check_fits_in_value(const Shape *shape);

const char *variant_name(Variant variant);

} // namespace qht

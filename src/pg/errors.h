/*
 * From the core's statuses to errors that say what to do.
 */
#pragma once

#include "pg/pg.h"

#include "core/shape.h"

namespace qht
{

/*
 * Raises the error for a status other than Ok.  The detail, a full sentence, gives the offending
 * values.  It must never quote a filter's bytes, which may hold a secret.
 */
[[noreturn]] void report_status(Status status, const char *detail = nullptr);

/* The same as a soft error, for an input function whose caller asks for those. */
void save_status(Node *escontext, Status status, const char *detail = nullptr);

/* Raises the error for a status that sizing returned, with the promise for a detail. */
[[noreturn]] void report_promise(Status status, const Promise *promise);

inline void
check_status(Status status)
{
    if (status != Status::Ok)
        report_status(status);
}

/* Raises an error unless filters of these shapes can be merged. */
void check_same_shape(const Shape *a, const Shape *b);

} // namespace qht

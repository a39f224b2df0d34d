/*
 * The PostgreSQL headers that nearly every file needs, with C linkage.
 *
 * Include this first.  The standard headers that we use come ahead of postgres.h, whose port.h
 * redefines names such as snprintf that they mention.
 */
#pragma once

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <limits>

extern "C"
{
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_type.h"
#include "fmgr.h"
#include "funcapi.h"
#include "lib/stringinfo.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/timestamp.h"
}

/* Opens the definition of a function that SQL can call: QHT_FUNCTION(qht_add) { ... } */
#define QHT_FUNCTION(name)                                                                         \
    extern "C"                                                                                     \
    {                                                                                              \
        PG_FUNCTION_INFO_V1(name);                                                                 \
    }                                                                                              \
    extern "C" Datum name(PG_FUNCTION_ARGS)

namespace qht
{

/* Zeroed room for `count` objects that need neither constructor nor destructor. */
template <typename T>
T *
allocate(MemoryContext context, size_t count = 1)
{
    /* NOLINTNEXTLINE(bugprone-sizeof-expression): T may well be a pointer */
    return static_cast<T *>(MemoryContextAllocZero(context, sizeof(T) * count));
}

/* What a function keeps for one place in a query.  It starts as zeros. */
template <typename Cache>
Cache *
call_cache(FunctionCallInfo fcinfo)
{
    if (fcinfo->flinfo->fn_extra == nullptr)
        fcinfo->flinfo->fn_extra = allocate<Cache>(fcinfo->flinfo->fn_mcxt);
    return static_cast<Cache *>(fcinfo->flinfo->fn_extra);
}

} // namespace qht

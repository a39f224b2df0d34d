/*
 * The functions on one key, and union.
 *
 * None is strict, because a NULL key must leave the filter as it was.  qht_add() and qht_remove()
 * may be handed a PL/pgSQL variable itself, so they raise every error before they change anything.
 */
#include "pg/compat.h"
#include "pg/datum.h"
#include "value/call.h"

namespace qht
{
namespace
{

enum Argument
{
    kFilter,
    kKey,
    kAt,
};

struct CallCache
{
    KeyEncoder *encoder;
    TupleDesc result;
    varlena *toasted; /* the last TOAST pointer or compressed value, and what it stood for */
    varlena *plain;
};

bool
key_argument(FunctionCallInfo fcinfo, Key *key)
{
    return key_encode_argument(fcinfo, kKey, &call_cache<CallCache>(fcinfo)->encoder, key);
}

/* A query that looks up many keys in one stored filter must not fetch it for each of them. */
Datum
detoast_once(FunctionCallInfo fcinfo, Datum value)
{
    auto *cache = call_cache<CallCache>(fcinfo);
    auto *toasted = reinterpret_cast<varlena *>(DatumGetPointer(value));

    if (!VARATT_IS_EXTERNAL_ONDISK(toasted) && !VARATT_IS_COMPRESSED(toasted))
        return value;

    const size_t size = VARSIZE_ANY(toasted);

    if (cache->plain != nullptr && VARSIZE_ANY(cache->toasted) == size &&
        memcmp(cache->toasted, toasted, size) == 0)
        return PointerGetDatum(cache->plain);

    for (varlena **stale : {&cache->plain, &cache->toasted})
    {
        if (*stale != nullptr)
            pfree(*stale);
        *stale = nullptr;
    }

    MemoryContext caller = MemoryContextSwitchTo(fcinfo->flinfo->fn_mcxt);

    cache->toasted = static_cast<varlena *>(memcpy(palloc(size), toasted, size));
    cache->plain = pg_detoast_datum(toasted);
    MemoryContextSwitchTo(caller);
    return PointerGetDatum(cache->plain);
}

Datum
stream_argument(FunctionCallInfo fcinfo, bool *duplicate)
{
    Key key;

    *duplicate = false;
    if (!key_argument(fcinfo, &key))
        return PG_GETARG_DATUM(kFilter);

    LocalFilter *local = filter_begin_change(PG_GETARG_DATUM(kFilter));
    const int64 at = time_argument(fcinfo, kAt, &local->filter);

    *duplicate = (stream_key(local, &key, at) & kDuplicate) != 0;
    return filter_end_change(local);
}

} // namespace

QHT_FUNCTION(qht_add)
{
    bool duplicate;

    if (PG_ARGISNULL(kFilter))
        PG_RETURN_NULL();
    return stream_argument(fcinfo, &duplicate);
}

QHT_FUNCTION(qht_stream)
{
    bool duplicate;

    if (PG_ARGISNULL(kFilter))
        PG_RETURN_NULL();

    const Datum filter = stream_argument(fcinfo, &duplicate);
    Datum values[] = {filter, BoolGetDatum(duplicate)};
    bool nulls[] = {false, false};

    return result_row(fcinfo, &call_cache<CallCache>(fcinfo)->result, values, nulls);
}

QHT_FUNCTION(qht_contains)
{
    Filter filter;
    Key key;

    if (PG_ARGISNULL(kFilter))
        PG_RETURN_NULL();
    if (!key_argument(fcinfo, &key))
        PG_RETURN_BOOL(false);
    filter_from_datum(detoast_once(fcinfo, PG_GETARG_DATUM(kFilter)), &filter);

    const int64 at = time_argument(fcinfo, kAt, &filter);

    PG_RETURN_BOOL(qht_filter_contains(&filter, hash_key(&filter, &key), at));
}

QHT_FUNCTION(qht_remove)
{
    Key key;

    if (PG_ARGISNULL(kFilter))
        PG_RETURN_NULL();
    if (!key_argument(fcinfo, &key))
        return PG_GETARG_DATUM(kFilter);

    LocalFilter *local = filter_begin_change(PG_GETARG_DATUM(kFilter));
    const Hash hash = hash_key(&local->filter, &key);

    local_change(local, [hash](Filter *filter) { return qht_filter_remove(filter, hash); });
    return filter_end_change(local);
}

/* NULL, which is what an aggregate of no rows gives, counts as an empty filter. */
QHT_FUNCTION(qht_union)
{
    Filter other;

    if (PG_ARGISNULL(0) && PG_ARGISNULL(1))
        PG_RETURN_NULL();
    if (PG_ARGISNULL(0) || PG_ARGISNULL(1))
        return PG_GETARG_DATUM(PG_ARGISNULL(0) ? 1 : 0);

    LocalFilter *local = filter_begin_change(PG_GETARG_DATUM(0));

    filter_from_datum(PG_GETARG_DATUM(1), &other);
    local_merge(local, &other);
    return filter_end_change(local);
}

QHT_FUNCTION(qht_in_place_support)
{
    PG_RETURN_POINTER(
        support_changing_first_argument(reinterpret_cast<Node *>(PG_GETARG_POINTER(0))));
}

} // namespace qht

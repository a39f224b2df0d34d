/*
 * qht_is_duplicate(): has this row's key been seen earlier in its partition?
 *
 * Each partition has a filter.  A limit in rows is a limit in time with the row number for a clock,
 * so both are exact.
 */
#include "pg/arguments.h"
#include "pg/compat.h"
#include "pg/datum.h"
#include "value/call.h"
#include "value/shape.h"

extern "C"
{
#include "windowapi.h"
}

namespace qht
{
namespace
{

constexpr int kKeyArgument = 0;

/* Letting rows go costs the executor less if we do it for several at a time. */
constexpr int64 kRowsPerMark = 16;

/*
 * The filter for a limit in rows is sized to that limit, with misses as rare as false duplicates,
 * up to a capacity that fits in a value.
 */
constexpr double kRowLimitMissRate = 1e-12;
constexpr int64 kMaxRowLimitCapacity = 8000000;

struct CallCache
{
    KeyEncoder *encoder;
    bool warned;
};

struct Partition
{
    LocalFilter keys;
    bool started;
    bool limit_varies;       /* it is not a constant, and has to be checked at each row */
    const char *sizing_hint; /* for the first eviction; NULL if the user gave a template */
};

/* Also lets the executor free the rows before this one. */
Partition *
enter_row(WindowObject window)
{
    if (const int64 position = WinGetCurrentPosition(window); position % kRowsPerMark == 0)
        WinSetMarkPosition(window, position);
    return static_cast<Partition *>(WinGetPartitionLocalMemory(window, sizeof(Partition)));
}

void
start_empty(Partition *partition, const Promise *promise, const char *sizing_hint)
{
    const Shape shape = shape_for_promise(promise);

    local_init(&partition->keys, &shape, GetMemoryChunkContext(partition));
    partition->sizing_hint = sizing_hint;
    partition->started = true;
}

void
start_from(Partition *partition, const Filter *filter)
{
    local_copy(&partition->keys, filter, GetMemoryChunkContext(partition));
    partition->started = true;
}

/* False if the call has no template, or a NULL one. */
bool
template_argument(FunctionCallInfo fcinfo, int argument, Filter *filter)
{
    bool null = true;
    const Datum value =
        argument < PG_NARGS() ? WinGetFuncArgCurrent(PG_WINDOW_OBJECT(), argument, &null) : 0;

    if (!null)
        filter_from_datum(value, filter);
    return !null;
}

/* The template gives the size, the hash and the rules; the call gives the limit. */
void
set_time_limit(Filter *filter, int64 within)
{
    Shape shape = filter->shape;

    if (shape.promise.within != 0)
    {
        filter->shape.promise.within = within;
        return;
    }
    if (shape.variant != Variant::Sized)
        ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                        errmsg("keys cannot expire in a filter made by qht_setup"),
                        errhint("Make the template with qht_new().")));
    if (!filter_is_empty(filter))
        ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                        errmsg("the template holds keys that have no time"),
                        errhint("Use an empty template, or one made with \"within\".")));
    shape.promise.within = within;
    check_fits_in_value(&shape);
    qht_filter_init(filter, &shape);
}

Datum
limit_argument(FunctionCallInfo fcinfo, int argument, const char *name)
{
    bool null;
    const Datum value = WinGetFuncArgCurrent(PG_WINDOW_OBJECT(), argument, &null);

    if (null)
        report_null_argument(name);
    return value;
}

/* The distance in row numbers at which a key expires. */
int64
row_limit(FunctionCallInfo fcinfo)
{
    const int64 rows = DatumGetInt64(limit_argument(fcinfo, 1, "within_rows"));

    if (rows < 1)
        ereport(ERROR,
                (errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("within_rows must be at least 1"),
                 errdetail("It is %lld.", static_cast<long long>(rows)),
                 errhint("Leave it out to look back over the whole partition.")));
    return rows == PG_INT64_MAX ? rows : rows + 1;
}

int64
time_limit(FunctionCallInfo fcinfo)
{
    return within_from_datum(limit_argument(fcinfo, 2, "within"));
}

void
check_same_limit(const Partition *partition, int64 limit, const char *name)
{
    if (limit != partition->keys.filter.shape.promise.within)
        ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                        errmsg("%s must be the same for all rows of a partition", name),
                        errhint("Use a constant, or add it to PARTITION BY.")));
}

bool
stream_row(FunctionCallInfo fcinfo, Partition *partition, int64 at)
{
    auto *cache = call_cache<CallCache>(fcinfo);
    Filter *filter = &partition->keys.filter;
    bool null;
    const Datum value = WinGetFuncArgCurrent(PG_WINDOW_OBJECT(), kKeyArgument, &null);
    Key key;

    if (cache->encoder == nullptr)
        cache->encoder = key_encoder_for_argument(fcinfo, kKeyArgument);
    if (!key_encode(cache->encoder, &value, &null, &key))
        return false;

    const Hash hash = hash_key(filter, &key);

    if (outgrows_cache(filter))
        qht_filter_prefetch(filter, hash);

    const Outcome outcome = local_stream(&partition->keys, hash, at);

    filter->key_kind = key.kind;
    if ((outcome & kEvicted) != 0 && partition->sizing_hint != nullptr && !cache->warned)
    {
        cache->warned = true;
        ereport(WARNING, (errmsg("qht_is_duplicate has begun to forget keys, "
                                 "and may miss duplicates"),
                          errdetail("Its filter has a capacity of %lld distinct keys.",
                                    static_cast<long long>(filter->shape.promise.capacity)),
                          errhint("%s", partition->sizing_hint)));
    }
    return (outcome & kDuplicate) != 0;
}

} // namespace

/* qht_is_duplicate(key [, template]) */
QHT_FUNCTION(qht_is_duplicate)
{
    Partition *partition = enter_row(PG_WINDOW_OBJECT());

    if (!partition->started)
    {
        Filter filter;

        if (template_argument(fcinfo, 1, &filter))
        {
            check_needs_no_time(&filter, "Use qht_is_duplicate(key, at, within, template).");
            start_from(partition, &filter);
        }
        else
            start_empty(partition, &kDefaultPromise,
                        "Pass a template that has room for a partition's distinct keys, as in "
                        "qht_is_duplicate(key, qht_new(10000000)).");
    }
    PG_RETURN_BOOL(stream_row(fcinfo, partition, 0));
}

/* qht_is_duplicate(key, within_rows) */
QHT_FUNCTION(qht_is_duplicate_in_rows)
{
    Partition *partition = enter_row(PG_WINDOW_OBJECT());

    if (!partition->started)
    {
        Promise promise = kDefaultPromise;

        promise.within = row_limit(fcinfo);
        promise.capacity = std::min<int64>(promise.within, kMaxRowLimitCapacity);
        promise.miss_rate = kRowLimitMissRate;
        start_empty(partition, &promise,
                    "Lower within_rows, divide the keys with PARTITION BY, or pass a template "
                    "instead, as in qht_is_duplicate(key, qht_new(25000000)).");
        partition->limit_varies = !get_fn_expr_arg_stable(fcinfo->flinfo, 1);
    }
    else if (partition->limit_varies)
        check_same_limit(partition, row_limit(fcinfo), "within_rows");
    PG_RETURN_BOOL(stream_row(fcinfo, partition, WinGetCurrentPosition(PG_WINDOW_OBJECT())));
}

/* qht_is_duplicate(key, at, within [, template]) */
QHT_FUNCTION(qht_is_duplicate_in_time)
{
    Partition *partition = enter_row(PG_WINDOW_OBJECT());

    if (!partition->started)
    {
        Promise promise = kDefaultPromise;
        Filter filter;

        promise.within = time_limit(fcinfo);
        if (template_argument(fcinfo, 3, &filter))
        {
            set_time_limit(&filter, promise.within);
            start_from(partition, &filter);
        }
        else
            start_empty(partition, &promise,
                        "Pass a template that has room for one interval's distinct keys, as in "
                        "qht_is_duplicate(key, at, within, qht_new(10000000)).");
        partition->limit_varies = !get_fn_expr_arg_stable(fcinfo->flinfo, 2);
    }
    else if (partition->limit_varies)
        check_same_limit(partition, time_limit(fcinfo), "within");

    /* A row with no time is near no other. */
    bool null;
    const Datum at = WinGetFuncArgCurrent(PG_WINDOW_OBJECT(), 1, &null);

    PG_RETURN_BOOL(!null && stream_row(fcinfo, partition, finite_time(at)));
}

QHT_FUNCTION(qht_window_support)
{
    PG_RETURN_POINTER(support_ignoring_frame(reinterpret_cast<Node *>(PG_GETARG_POINTER(0))));
}

} // namespace qht

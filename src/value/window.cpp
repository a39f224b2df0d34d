/*
 * qht_is_duplicate(): has this row's key been seen earlier in its partition?
 *
 * Each partition has a filter.  A limit in rows is a limit in time with the row number for a clock,
 * so both are exact.
 *
 * Once the filter is too large for the processor's cache, most of a row's time would go to waiting
 * for memory.  We then judge a batch of rows at once, and ask for each key's filter row as we read
 * it, so that memory answers while the executor fetches the next.
 */
#include "pg/datum.h"
#include "value/clock.h"
#include "value/query_filter.h"
#include "value/shape.h"
#include "value/window_clause.h"

extern "C"
{
#include "optimizer/optimizer.h"
#include "utils/fmgroids.h"
#include "windowapi.h"
}

namespace qht
{
namespace
{

constexpr int kKeyArgument = 0;
constexpr int kAtArgument = 1;

/* The executor keeps this many rows for us.  Letting them go one by one would cost it more. */
constexpr int kBatchRows = 16;

/* Stand-ins for the type of a clock. */
constexpr Oid kNoClock = InvalidOid;
constexpr Oid kRowClock = VOIDOID;

struct CallCache
{
    KeyEncoder *encoder;
    bool is_volatile;
    bool warned;
    ClockWatch watch;
};

struct Partition
{
    QueryFilter keys;
    bool started;
    bool limit_varies; /* it is not a constant, and has to be checked at each row */
    Oid clock;
    NotedTime previous;
    bool sorted_by_time; /* so no row is late, whichever way the times run */
    uint64 travelled;    /* then the sum of the distances between rows */

    int64 judged;                /* the rows before this position have their answers */
    bool duplicates[kBatchRows]; /* by position, modulo kBatchRows */

    Filter *filter() { return &keys.local.filter; }
};

Partition *
current_partition(FunctionCallInfo fcinfo)
{
    return static_cast<Partition *>(
        WinGetPartitionLocalMemory(PG_WINDOW_OBJECT(), sizeof(Partition)));
}

/* Starts from the template, or without one from an empty filter that grows. */
void
start(Partition *partition, const Filter *from, int64 within, int64 most_keys = kMaxGrowingCapacity)
{
    MemoryContext context = GetMemoryChunkContext(partition);

    if (from != nullptr)
        local_copy(&partition->keys.local, from, context);
    else
        query_filter_start_growing(&partition->keys, within, context, most_keys);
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
time_limit(FunctionCallInfo fcinfo, Oid clock)
{
    Datum within = limit_argument(fcinfo, 2, "within");

    if (clock == TEXTOID)
        within = OidInputFunctionCall(F_INTERVAL_IN, TextDatumGetCString(within), InvalidOid, -1);
    return within_on_clock(within, clock);
}

void
check_same_limit(Partition *partition, int64 limit, const char *name)
{
    if (limit != partition->filter()->shape.promise.within)
        ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                        errmsg("%s must be the same for all rows of a partition", name),
                        errhint("Use a constant, or add it to PARTITION BY.")));
}

/* An argument of the row that lies so far ahead.  Past the end of the partition it is NULL. */
Datum
argument_ahead(WindowObject window, int argument, int ahead, bool *null)
{
    return ahead == 0 ? WinGetFuncArgCurrent(window, argument, null)
                      : WinGetFuncArgInPartition(window, argument, ahead, WINDOW_SEEK_CURRENT,
                                                 false, null, nullptr);
}

/* A filter's time only moves forward, so in a sorted window it is the distance travelled. */
int64
time_of_row(Partition *partition, CallCache *cache, Datum time)
{
    if (partition->clock == TEXTOID)
        time = OidInputFunctionCall(F_TIMESTAMPTZ_IN, TextDatumGetCString(time), InvalidOid, -1);

    const int64 at = time_on_clock(time, partition->clock);

    if (!partition->sorted_by_time)
    {
        watch_clock(&cache->watch, &partition->previous, at);
        return at;
    }
    if (partition->previous.known)
    {
        const auto [earlier, later] = std::minmax(at, partition->previous.at);

        /* A longer step would change no answer, and the sum could overflow. */
        partition->travelled += std::min<uint64>(static_cast<uint64>(later) - earlier,
                                                 partition->filter()->shape.promise.within);
    }
    partition->previous = {true, at};
    return static_cast<int64>(partition->travelled + PG_INT64_MIN);
}

/* Judges so many rows, from the current one on. */
void
judge_rows(WindowObject window, Partition *partition, CallCache *cache, int count)
{
    Hash hashes[kBatchRows];
    int64_t times[kBatchRows];
    Outcome outcomes[kBatchRows];
    bool *answers[kBatchRows];
    size_t nkeys = 0;

    for (int ahead = 0; ahead < count; ahead++)
    {
        const int64 position = partition->judged++;
        bool null = false;
        Key key;

        answers[nkeys] = &partition->duplicates[position % kBatchRows];
        *answers[nkeys] = false;
        times[nkeys] = position;
        if (partition->clock != kNoClock && partition->clock != kRowClock)
        {
            const Datum time = argument_ahead(window, kAtArgument, ahead, &null);

            /* A row with no time is near no other. */
            if (null)
                continue;
            times[nkeys] = time_of_row(partition, cache, time);
        }

        const Datum value = argument_ahead(window, kKeyArgument, ahead, &null);

        if (!key_encode(cache->encoder, &value, &null, &key))
            continue;
        hashes[nkeys] = query_filter_hash(&partition->keys, &key);
        qht_filter_prefetch_row(partition->filter(), hashes[nkeys++]);
    }
    query_filter_stream(&partition->keys, hashes, partition->keys.is_timed() ? times : nullptr,
                        nkeys, outcomes);
    for (size_t i = 0; i < nkeys; i++)
        *answers[i] = (outcomes[i] & kDuplicate) != 0;
}

bool
is_duplicate(FunctionCallInfo fcinfo, Partition *partition, const char *sizing_hint)
{
    WindowObject window = PG_WINDOW_OBJECT();
    const int64 position = WinGetCurrentPosition(window);
    const auto place = static_cast<int>(position % kBatchRows);

    if (position < partition->judged)
        return partition->duplicates[place];

    auto *cache = call_cache<CallCache>(fcinfo);

    if (cache->encoder == nullptr)
    {
        cache->is_volatile = contain_volatile_functions(fcinfo->flinfo->fn_expr);
        cache->encoder = key_encoder_for_argument(fcinfo, kKeyArgument);
    }

    /* This lets the executor free the rows before the current one. */
    if (place == 0)
        WinSetMarkPosition(window, position);

    /* A volatile argument is not evaluated for rows that the query may never ask for. */
    judge_rows(window, partition, cache,
               !cache->is_volatile && partition->keys.outgrows_cache() ? kBatchRows - place : 1);
    if (partition->keys.grows())
        warn_if_forgot(&partition->keys, &cache->warned, "qht_is_duplicate", sizing_hint);
    return partition->duplicates[place];
}

} // namespace

/* qht_is_duplicate(key [, template]) */
QHT_FUNCTION(qht_is_duplicate)
{
    Partition *partition = current_partition(fcinfo);

    if (!partition->started)
    {
        Filter filter;
        const bool has_template = template_argument(fcinfo, 1, &filter);

        if (has_template)
            check_needs_no_time(&filter, "Use qht_is_duplicate(key, at, within, template).");
        partition->clock = kNoClock;
        start(partition, has_template ? &filter : nullptr, 0);
    }
    PG_RETURN_BOOL(is_duplicate(fcinfo, partition,
                                "Divide the keys with PARTITION BY, or pass a template that has "
                                "room for them, as in qht_is_duplicate(key, qht_new(25000000))."));
}

/* qht_is_duplicate(key, within_rows) */
QHT_FUNCTION(qht_is_duplicate_in_rows)
{
    Partition *partition = current_partition(fcinfo);

    if (!partition->started)
    {
        const int64 within = row_limit(fcinfo);

        partition->clock = kRowClock;
        partition->limit_varies = !get_fn_expr_arg_stable(fcinfo->flinfo, 1);
        start(partition, nullptr, within, within);
    }
    else if (partition->limit_varies)
        check_same_limit(partition, row_limit(fcinfo), "within_rows");
    PG_RETURN_BOOL(is_duplicate(fcinfo, partition,
                                "Lower within_rows, or divide the keys with PARTITION BY."));
}

/* qht_is_duplicate(key, at, within [, template]) */
QHT_FUNCTION(qht_is_duplicate_in_time)
{
    Partition *partition = current_partition(fcinfo);

    if (!partition->started)
    {
        partition->clock = clock_type(fcinfo, kAtArgument);
        partition->limit_varies = !get_fn_expr_arg_stable(fcinfo->flinfo, 2);

        const int64 within = time_limit(fcinfo, partition->clock);
        Filter filter;
        const bool has_template = template_argument(fcinfo, 3, &filter);

        if (has_template)
            set_time_limit(&filter, within);

        /* The keys of a template have their true times, and text does not sort by time. */
        partition->sorted_by_time = (!has_template || filter_is_empty(&filter)) &&
                                    partition->clock != TEXTOID &&
                                    window_sorts_by_time(fcinfo, kKeyArgument, kAtArgument);
        start(partition, has_template ? &filter : nullptr, within);
    }
    else if (partition->limit_varies)
        check_same_limit(partition, time_limit(fcinfo, partition->clock), "within");
    PG_RETURN_BOOL(
        is_duplicate(fcinfo, partition, "Lower within, or divide the keys with PARTITION BY."));
}

} // namespace qht

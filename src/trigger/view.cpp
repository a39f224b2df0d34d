/*
 * qht_filter_info, which gives the view qht_filters its columns.
 */
#include "pg/pg.h"

#include "pg/arguments.h"
#include "trigger/binding.h"
#include "table/privileges.h"
#include "table/settings.h"
#include "table/statistics.h"

extern "C"
{
#include "access/relation.h"
#include "access/table.h"
#include "access/xact.h"
#include "access/xlog.h"
#include "utils/array.h"
#include "utils/rel.h"
#include "utils/resowner.h"
}

namespace qht
{

namespace
{

enum Column
{
    kTarget,
    kKey,
    kOnDuplicate,
    kMarkColumn,
    kForgetDeleted,
    kCapacity,
    kWithin,
    kFpr,
    kRefresh,
    kKeyed,
    kUnlogged,
    kBytes,
    kKeys,
    kFill,
    kLetThrough,
    kStopped,
    kEarlyEvictions,
    kColumnCount,
};

struct Row
{
    Datum values[kColumnCount];
    bool nulls[kColumnCount];

    void set(Column column, Datum value)
    {
        values[column] = value;
        nulls[column] = false;
    }
};

Datum
column_name(Oid table, AttrNumber column)
{
    return CStringGetTextDatum(get_attname(table, column, false));
}

void
describe_target(Row *row, Oid oid, Oid function)
{
    Relation target = OidIsValid(oid) ? try_relation_open(oid, AccessShareLock) : nullptr;
    Binding binding;
    Datum names[kMaxKeyColumns];

    if (target == nullptr)
        return;
    row->set(kTarget, ObjectIdGetDatum(oid));
    if (read_attachment(target, function, &binding))
    {
        for (int i = 0; i < binding.key_count; i++)
            names[i] = column_name(oid, binding.key[i]);
        row->set(kKey, PointerGetDatum(construct_array(names, binding.key_count, TEXTOID, -1, false,
                                                       TYPALIGN_INT)));
        row->set(kOnDuplicate, CStringGetTextDatum(action_name(binding.action)));
        row->set(kForgetDeleted, BoolGetDatum(binding.forget_deleted));
        if (binding.action == Action::Mark)
            row->set(kMarkColumn, column_name(oid, binding.mark));
    }
    relation_close(target, AccessShareLock);
}

void
describe_settings(Row *row, Relation filter)
{
    TableShape settings = {};

    read_settings(filter, &settings);
    row->set(kCapacity, Int64GetDatum(settings.promise.capacity));
    row->set(kFpr, Float8GetDatum(settings.promise.fpr));
    row->set(kRefresh, BoolGetDatum(settings.promise.refresh));
    row->set(kKeyed, BoolGetDatum(settings.hasher.keyed));
    row->set(kUnlogged, BoolGetDatum(filter->rd_rel->relpersistence == RELPERSISTENCE_UNLOGGED));
    row->set(kBytes, Int64GetDatum(filter_table_bytes(settings)));
    if (settings.promise.within != 0)
        row->set(kWithin, within_to_datum(settings.promise.within));
}

void
describe_contents(Row *row, Relation filter)
{
    FilterTable table;

    use_filter_table(&table, filter);

    const FilterStatistics statistics = gather_statistics(table);
    const double cells = static_cast<double>(table.shape.rows) * table.shape.buckets;

    row->set(kKeys, Int64GetDatum(statistics.keys));
    row->set(kFill, Float8GetDatum(static_cast<double>(statistics.keys) / cells));
    row->set(kLetThrough, Int64GetDatum(statistics.let_through));
    row->set(kStopped, Int64GetDatum(statistics.stopped));
    row->set(kEarlyEvictions, Int64GetDatum(statistics.early_evictions));
}

/* A filter that is damaged or misdefined must not keep the view from showing the others. */
void
describe_or_warn(Row *row, Relation filter)
{
    MemoryContext context = CurrentMemoryContext;
    ResourceOwner owner = CurrentResourceOwner;
    ErrorData *volatile error = nullptr;

    BeginInternalSubTransaction(nullptr);
    MemoryContextSwitchTo(context);
    PG_TRY();
    {
        describe_settings(row, filter);
        if (filter->rd_rel->relpersistence == RELPERSISTENCE_PERMANENT || !RecoveryInProgress())
            describe_contents(row, filter);
        ReleaseCurrentSubTransaction();
    }
    PG_CATCH();
    {
        MemoryContextSwitchTo(context);
        error = CopyErrorData();
        FlushErrorState();
        RollbackAndReleaseCurrentSubTransaction();
    }
    PG_END_TRY();
    MemoryContextSwitchTo(context);
    CurrentResourceOwner = owner;

    if (error == nullptr)
        return;
    if (error->sqlerrcode != ERRCODE_DATA_CORRUPTED &&
        error->sqlerrcode != ERRCODE_FEATURE_NOT_SUPPORTED &&
        error->sqlerrcode != ERRCODE_INVALID_TABLE_DEFINITION &&
        error->sqlerrcode != ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE)
        ReThrowError(error);
    error->elevel = WARNING;
    ThrowErrorData(error);
}

} // namespace

QHT_FUNCTION(qht_filter_info)
{
    const Oid oid = PG_GETARG_OID(0);
    const Oid function = dedup_function(fcinfo->flinfo->fn_oid);
    TupleDesc columns;
    Row row = {};

    if (get_call_result_type(fcinfo, nullptr, &columns) != TYPEFUNC_COMPOSITE ||
        columns->natts != kColumnCount)
        elog(ERROR, "return type of qht_filter_info() does not match the library");

    /* The view may list a filter that is dropped before we get to it. */
    Relation filter = try_relation_open(oid, AccessShareLock);

    if (filter == nullptr)
        PG_RETURN_NULL();
    check_filter_privilege(oid, GetUserId(), ACL_SELECT);
    check_filter_relation(filter);

    const Oid target = target_of_filter(filter, function);

    std::fill_n(row.nulls, kColumnCount, true);
    describe_or_warn(&row, filter);

    /* TRUNCATE locks the target and then the filter, so do not hold one and wait for the other. */
    table_close(filter, AccessShareLock);
    describe_target(&row, target, function);
    PG_RETURN_DATUM(
        HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(columns), row.values, row.nulls)));
}

} // namespace qht

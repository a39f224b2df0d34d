/*
 * The table access method "qht".
 *
 * It makes a filter a relation, so that it is owned, granted, logged, vacuumed, dumped and dropped
 * as any other.  As a table it can be scanned, take back what a scan gave, and delete it.
 */
#include "table/access_method.h"

#include "pg/compat.h"
#include "pg/datum.h"
#include "table/keys.h"
#include "table/load.h"
#include "table/pages.h"
#include "table/scan.h"
#include "table/settings.h"

extern "C"
{
#include "storage/bufmgr.h"
}

namespace qht
{

namespace
{

constexpr char kIndexes[] = "indexes";
constexpr char kUpdate[] = "UPDATE";
constexpr char kOnConflict[] = "ON CONFLICT";
constexpr char kRowLocks[] = "row locks";
constexpr char kSingleRows[] = "access to single rows";
constexpr char kSampling[] = "TABLESAMPLE";

/* These two take the signature of whichever callback they are assigned to. */
template <const char *Feature, class Result, class... Arguments>
Result
refuse(Arguments...)
{
    ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
                    errmsg("filter tables do not support %s", Feature),
                    errhint("Use qht_seen(), qht_peek(), qht_forget() and qht_reset().")));
    pg_unreachable();
}

template <class... Arguments>
bool
answer_no(Arguments...)
{
    return false;
}

/* A value's keys go wherever they hash to, so the shard's number is not needed. */
void
load_row(Relation relation, TupleTableSlot *slot, bool is_copy)
{
    MemoryContext scratch =
        AllocSetContextCreate(CurrentMemoryContext, "qht shard", ALLOCSET_SMALL_SIZES);
    MemoryContext caller = MemoryContextSwitchTo(scratch);
    FilterTable table;
    bool is_null;

    read_filter_table(&table, relation);
    if (const Datum datum = slot_getattr(slot, kFilterColumn, &is_null); !is_null)
    {
        Filter value;

        filter_from_datum(datum, &value);
        load_value(&table, value, is_copy);
    }
    MemoryContextSwitchTo(caller);
    MemoryContextDelete(scratch);
    slot->tts_tableOid = RelationGetRelid(relation);
    ItemPointerSet(&slot->tts_tid, 0, FirstOffsetNumber);
}

void
insert_value(Relation relation, TupleTableSlot *slot, CommandId, int, BulkInsertStateData *)
{
    load_row(relation, slot, false);
}

void
insert_values(Relation relation, TupleTableSlot **slots, int count, CommandId, int,
              BulkInsertStateData *)
{
    for (int i = 0; i < count; i++)
        load_row(relation, slots[i], true);
}

/* Forgets the keys that the statement's scan found in a row. */
TM_Result
delete_shard(Relation relation, ItemPointer tid, CommandId command, Snapshot snapshot, Snapshot,
             bool, TM_FailureData *failure, bool)
{
    const uint32_t index = ItemPointerGetBlockNumber(tid) - home_block(0);
    FilterTable table;
    uint32_t count = 0;

    read_filter_table(&table, relation);
    if (!table.is_blank() && index < table.layout.home_pages)
    {
        KeyLister lister(table, nullptr);

        count = lister.list(index, snapshot);
        for (uint32_t i = 0; i < count; i++)
            write_key(table, lister.entries[i].address, {Intent::Forget}, &lister.standings);
        lister.release();
    }
    if (count > 0)
        return TM_Ok;

    /* A join can name a row twice.  This answer makes the executor pass over it. */
    *failure = {};
    failure->ctid = *tid;
    failure->cmax = command;
    return TM_SelfModified;
}

void
truncate_in_place(Relation relation)
{
    forget_metapage(relation);
    GetHeapamTableAmRoutine()->relation_nontransactional_truncate(relation);
}

/*
 * CREATE TABLE and ALTER TABLE ask this once the new definition is in place.  It is the one chance
 * that an access method has to object to it.
 */
bool
needs_toast_table(Relation relation)
{
    FilterTable table;

    forget_metapage(relation);
    read_filter_table(&table, relation);
    return false;
}

void
estimate_size(Relation relation, int32 *, BlockNumber *pages, double *tuples, double *all_visible)
{
    *pages = RelationGetNumberOfBlocks(relation);
    *tuples = *pages;
    *all_visible = 0;
}

void
set_refusals(TableAmRoutine *routine)
{
    routine->index_fetch_begin = refuse<kIndexes>;
    routine->index_fetch_reset = refuse<kIndexes>;
    routine->index_fetch_end = refuse<kIndexes>;
    routine->index_fetch_tuple = refuse<kIndexes>;
    routine->index_build_range_scan = refuse<kIndexes>;
    routine->index_validate_scan = refuse<kIndexes>;
    routine->*kIndexDeleteCallback = refuse<kIndexes>;
    routine->tuple_fetch_row_version = refuse<kSingleRows>;
    routine->tuple_tid_valid = refuse<kSingleRows>;
    routine->tuple_get_latest_tid = refuse<kSingleRows>;
    routine->tuple_satisfies_snapshot = refuse<kSingleRows>;
    routine->tuple_insert_speculative = refuse<kOnConflict>;
    routine->tuple_complete_speculative = refuse<kOnConflict>;
    routine->tuple_update = refuse<kUpdate>;
    routine->tuple_lock = refuse<kRowLocks>;
    routine->scan_sample_next_block = refuse<kSampling>;
    routine->scan_sample_next_tuple = refuse<kSampling>;
}

TableAmRoutine
make_routine()
{
    const TableAmRoutine *heap = GetHeapamTableAmRoutine();
    TableAmRoutine routine = {};

    routine.type = T_TableAmRoutine;
    set_scan_callbacks(&routine);
    set_vacuum_callbacks(&routine);
    set_refusals(&routine);
    routine.tuple_insert = insert_value;
    routine.multi_insert = insert_values;
    routine.tuple_delete = delete_shard;

    /* Making and copying files, with an unlogged table's init fork, does not look inside pages. */
    routine.*kSetNewStorageCallback = heap->*kSetNewStorageCallback;
    routine.relation_copy_data = heap->relation_copy_data;
    routine.relation_nontransactional_truncate = truncate_in_place;
    routine.relation_size = table_block_relation_size;
    routine.relation_needs_toast_table = needs_toast_table;
    routine.relation_estimate_size = estimate_size;

    /* ANALYZE gets no sample, which would put the secret in pg_statistic. */
    routine.scan_analyze_next_block = answer_no;
    routine.scan_analyze_next_tuple = answer_no;
    return routine;
}

} // namespace

const TableAmRoutine *
filter_access_method()
{
    static TableAmRoutine routine;

    if (routine.type != T_TableAmRoutine)
        routine = make_routine();
    return &routine;
}

QHT_FUNCTION(qht_table_handler)
{
    PG_RETURN_POINTER(filter_access_method());
}

} // namespace qht

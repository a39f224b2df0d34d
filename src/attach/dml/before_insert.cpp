/*
 * Checking a row that is about to be inserted.
 */
#include "attach/dml/before_insert.h"

#include "pg/compat.h"
#include "attach/session/bypass.h"
#include "attach/dml/divert.h"
#include "attach/dml/exact.h"
#include "attach/dml/lone_trigger.h"
#include "attach/dml/mixed.h"
#include "attach/session/reinserts.h"
#include "attach/dml/update.h"
#include "attach/dml/upsert.h"
#include "attach/upkeep/in_passing.h"

extern "C"
{
#include "access/tableam.h"
#include "access/xact.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"
}

namespace qht
{

namespace
{

enum class Verdict
{
    New,
    Duplicate,
    Unchecked, /* it is being put back, and keeps its mark */
};

struct Finding
{
    bool is_duplicate;
    TransactionId writer;   /* of the key or the row that it repeats */
    Original original = {}; /* for an exact filter */
    bool is_unknown = false;
};

void
reserve_key(FilterUse *use, Statement *statement, Hash hash, const RowKey &key)
{
    const Reservation reservation = {use->definition().filter, use->table(), use->source, hash, key,
                                     use->final_check};

    if (use->is_lone)
        keep_unless_stopped(statement, reservation);
    else
        reserve(reservation);
}

/* Adds a copy to a key that the filter has, so that others with that key wait from here on. */
void
take_key(const FilterUse &use, const FilterTable &table, Hash hash, const RowKey &key)
{
    /* A write that changes nothing, as when the count is at its limit, makes nobody wait. */
    if (const KeyOutcome outcome = write_key(table, hash, use.write(Intent::Add, key.time));
        !outcome.changed)
    {
        write_key(table, hash, use.write(Intent::Remove, outcome.seen_at));
        write_key(table, hash, use.write(Intent::Add, outcome.seen_at));
    }
}

/* The filter has the key from this writer, but that may be chance.  Only a row counts. */
Finding
confirm_hit(FilterUse *use, Statement *statement, const FilterTable &table, Hash hash,
            const RowKey &key, TransactionId writer)
{
    Original original = find_original(use->reader, key, table, hash);

    /* The row may just have gone.  We must not wait for another with the key in hand. */
    while (!OidIsValid(original.member) && use->definition().action == Action::Update)
    {
        const KeyOutcome again = write_key(table, hash, use->write(Intent::Check, key.time));

        if (!again.held)
        {
            reserve_key(use, statement, hash, key);
            return {};
        }
        if (again.writer == writer)
            break;
        writer = again.writer;
        original = find_original(use->reader, key, table, hash);
    }
    if (!OidIsValid(original.member))
    {
        take_key(*use, table, hash, key);

        /*
         * Any writer that was ahead of us has ended by now.  If it left a row, the key stays as we
         * wrote it, since to release it could take that row's only copy.
         */
        original = find_original(use->reader, key, table, hash);
        if (!OidIsValid(original.member))
            reserve_key(use, statement, hash, key);
    }
    return {OidIsValid(original.member), original.xmin, original};
}

/* A row that leaves a partition whose triggers do not fire may be arriving here. */
bool
may_move_rows_unseen(const Statement &statement, Relation filter)
{
    EState *executor = statement.executor;

    if (executor == nullptr || executor->es_plannedstmt == nullptr ||
        (executor->es_plannedstmt->commandType == CMD_INSERT &&
         !executor->es_plannedstmt->hasModifyingCTE))
        return false;
    for (const ResultRelInfo *table : each<ResultRelInfo>(opened_result_relations(executor)))
    {
        if (const Token token = token_of(filter, RelationGetRelid(table->ri_RelationDesc));
            token.is_member && token.version == 0 && table->ri_RelationDesc->rd_rel->relispartition)
            return true;
    }
    return false;
}

Finding
check_and_reserve(FilterUse *use, Statement *statement, FilterTable *table, const RowKey &key)
{
    /* The rows of a foreign partition hold no keys, but are checked. */
    if (use->source == kGone && use->reader.table->rd_tableam == GetHeapamTableAmRoutine())
        return {false, InvalidTransactionId, {}, true};

    /* Most filters hash as the digest does. */
    const Hasher &hasher = table->shape.hasher;
    const bool is_digest =
        key.key.kind == table->key_kind && !hasher.keyed && load<uint64_t>(hasher.key) == 0;
    const Hash hash = is_digest ? key.digest : hash_key(table, key.key);
    const KeyOutcome outcome =
        write_key(*table, hash, use->write(Intent::Check, key.time), mend_member);

    if (!outcome.held)
    {
        count_new_key(use->notes, table->shape.promise.capacity);
        reserve_key(use, statement, hash, key);
        return {};
    }
    if (!use->is_lone && may_move_rows_unseen(*statement, table->relation))
        return {false, InvalidTransactionId, {}, true};
    return use->definition().exact ? confirm_hit(use, statement, *table, hash, key, outcome.writer)
                                   : Finding{true, outcome.writer};
}

/* As ON CONFLICT DO NOTHING has it, or else no serial order would explain the result. */
void
check_snapshot_sees(const FilterUse &use, TransactionId writer)
{
    if (IsolationUsesXactSnapshot() && TransactionIdIsNormal(writer) &&
        !TransactionIdIsCurrentTransactionId(writer) &&
        XidInMVCCSnapshot(writer, GetTransactionSnapshot()))
        ereport(ERROR, (errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
                        errmsg("could not serialize access due to concurrent update"),
                        errdetail("A concurrent transaction added the row's key to filter table "
                                  "\"%s\".",
                                  get_rel_name(use.definition().filter)),
                        errhint("Retry the transaction.")));
}

/* An UPDATE or a DELETE locks a row before it writes the key, and so must a refresh. */
Finding
check_and_lock(FilterUse *use, Statement *statement, FilterTable *table, const RowKey &key)
{
    for (;;)
    {
        table->layout.refresh = false;

        const Finding finding = check_and_reserve(use, statement, table, key);

        table->layout.refresh = table->shape.promise.refresh;
        if (!finding.is_duplicate || lock_original(finding.original))
        {
            if (finding.is_duplicate && table->layout.refresh)
                write_key(*table, hash_key(table, key.key), {Intent::Remember, key.time, kGone});
            return finding;
        }
    }
}

/* Where no following trigger will see the row stored, it is taken as stored now. */
Verdict
let_pass(FilterUse *use, const RowKey &key, Verdict verdict)
{
    if (use->is_lone && !has_dump_settings())
        follow_insert(use, key);
    return verdict;
}

Verdict
judge(const TableUse &table_use, FilterUse *use, HeapTuple row, Original *original)
{
    Statement *statement = table_use.statement;
    const Definition &definition = use->definition();
    Finding finding = {};
    RowKey key;

    if (use->notes->awaits_arrival)
    {
        use->notes->awaits_arrival = false;

        /* This refuses a partition that a crash would empty behind the filter's back. */
        with_filter(use, ACL_INSERT, [](FilterTable *) {});
        return Verdict::Unchecked;
    }

    const bool bypassed = is_bypassed(definition.target, definition.filter);

    if (!read_row_key(&use->reader, row, &key))
        return bypassed ? Verdict::Unchecked : Verdict::New;
    if (bypassed || (key.is_marked && may_reinsert(definition.filter, key)))
        return let_pass(use, key, Verdict::Unchecked);

    const bool came_marked = key.is_marked;

    key.is_marked = false;
    if (may_reinsert(definition.filter, key))
        return let_pass(use, key, Verdict::New);
    with_filter(use, ACL_INSERT,
                [&](FilterTable *table)
                {
                    finding = (definition.action == Action::Update
                                   ? check_and_lock
                                   : check_and_reserve)(use, statement, table, key);
                });
    if (came_marked && finding.is_unknown)
        return Verdict::Unchecked;
    if (!finding.is_duplicate || is_left_to_on_conflict(table_use, use, row, key) ||
        another_step_may_free(table_use, *use))
        return Verdict::New;
    if (definition.action != Action::Mark && !raises_error(table_use, *use))
    {
        check_snapshot_sees(*use, finding.writer);
        insist_on_key(table_use, *use, key);
    }
    *original = finding.original;
    return Verdict::Duplicate;
}

[[noreturn]] void
report_duplicate(const FilterUse &use)
{
    const char *filter = get_rel_name(use.definition().filter);
    const char *key = describe_row_key(use.reader);

    ereport(ERROR, (errcode(ERRCODE_UNIQUE_VIOLATION),
                    errmsg("duplicate key value violates filter \"%s\"", filter),
                    errdetail("%s has been seen before.", key),
                    errtableconstraint(use.reader.table, filter)));
    pg_unreachable();
}

HeapTuple
with_mark(Relation table, HeapTuple row, int column, bool is_duplicate)
{
    Datum mark = BoolGetDatum(is_duplicate);
    bool is_null = false;

    return heap_modify_tuple_by_cols(row, RelationGetDescr(table), 1, &column, &mark, &is_null);
}

} // namespace

HeapTuple
check_row(TableUse *use, HeapTuple row)
{
    HeapTuple result = row;
    Bitmapset *marked = nullptr; /* several filters may share a column */

    for (FilterUse &filter : *use)
        release_reservations(filter.definition().filter);
    for (FilterUse &filter : *use)
    {
        const Action action = filter.definition().action;
        const AttrNumber mark = filter.reader.plan->mark;
        Original original;
        const Verdict verdict = judge(*use, &filter, row, &original);

        if (action == Action::Mark)
        {
            if (verdict != Verdict::Unchecked && !bms_is_member(mark, marked))
                result = with_mark(use->table, result, mark, verdict == Verdict::Duplicate);
            if (verdict == Verdict::Duplicate)
                marked = bms_add_member(marked, mark);
        }
        else if (verdict == Verdict::Duplicate)
        {
            if (action == Action::Divert || action == Action::Update ||
                filter.final_check != nullptr)
                check_policies(*use, filter, result);
            if (raises_error(*use, filter))
                report_duplicate(filter);
            stop_row(use->statement);
            if (action == Action::Divert)
                divert_row(filter.reader, result);
            note_stopped_row(filter.definition().target);
            if (action != Action::Update || update_original(filter.reader, result, original))
                return nullptr;
        }
    }
    for (FilterUse &filter : *use)
    {
        if (!filter.definition().forget_deleted)
            keep_key_of_upsert(*use, &filter, row);
    }
    return result;
}

} // namespace qht

/*
 * Looking up a key in the indexes of a table's members.
 */
#include "attach/dml/exact.h"

#include "pg/compat.h"
#include "attach/catalog/columns.h"
#include "attach/catalog/run_as.h"
#include "attach/row_key/plan_cache.h"

extern "C"
{
#include "access/genam.h"
#include "access/relation.h"
#include "catalog/pg_am.h"
#include "executor/executor.h"
#include "nodes/makefuncs.h"
#include "optimizer/optimizer.h"
}

namespace qht
{

/* How to search one table. */
struct IndexPlan
{
    Oid index; /* InvalidOid if none will do */
    bool finds_nulls;
    int count;
    int elements[INDEX_MAX_KEYS]; /* the key's element for each leading column */
    ScanKeyData keys[INDEX_MAX_KEYS];
};

namespace
{

Node *
bare(Node *expression)
{
    while (IsA(expression, RelabelType))
        expression = as_node(castNode(RelabelType, expression)->arg);
    return expression;
}

/* Simplified as the relcache does it for an index. */
Node *
simplified(const KeyPlan &plan, Node *expression)
{
    Node *result = nullptr;

    run_as(plan.owner, SECURITY_RESTRICTED_OPERATION,
           [&] { result = eval_const_expressions(nullptr, expression); });
    fix_opfuncids(result);
    return result;
}

int
position_of(List *elements, Node *element)
{
    for (int i = 0; i < list_length(elements); i++)
    {
        if (equal(list_nth(elements, i), element))
            return i;
    }
    return -1;
}

bool
covers_rows(const KeyPlan &plan, Relation index)
{
    List *condition = RelationGetIndexPredicate(index);

    return condition == NIL ||
           (plan.predicate != nullptr &&
            predicate_implied_by(
                condition,
                make_ands_implicit(reinterpret_cast<Expr *>(simplified(plan, plan.predicate))),
                false));
}

/* The index must lead with all of the key's elements, or be unique on some of them. */
bool
plan_search(const KeyPlan &plan, Relation index, IndexPlan *search)
{
    const bool is_btree = index->rd_rel->relam == BTREE_AM_OID;
    const StrategyNumber equality = is_btree ? BTEqualStrategyNumber : HTEqualStrategyNumber;
    List *key = key_elements(plan);
    Bitmapset *covered = nullptr;

    if ((!is_btree && index->rd_rel->relam != HASH_AM_OID) || !index->rd_index->indisvalid ||
        !covers_rows(plan, index))
        return false;
    search->count = 0;
    search->finds_nulls = is_btree;
    for (Node *column : each<Node>(index_elements(index)))
    {
        const int i = search->count;
        const int element = position_of(key, column);
        const Oid type = index->rd_opcintype[i];
        const Oid test = get_opfamily_member(index->rd_opfamily[i], type, type, equality);

        if (element < 0 || !OidIsValid(test))
            break;
        ScanKeyEntryInitialize(&search->keys[i], 0, i + 1, equality, InvalidOid,
                               index->rd_indcollation[i], get_opcode(test), 0);
        search->elements[search->count++] = element;
        covered = bms_add_member(covered, element);
    }
    return bms_num_members(covered) == plan.key_count ||
           (index->rd_index->indisunique && search->count == index->rd_index->indnkeyatts);
}

const IndexPlan &
search_for(KeyPlan *plan, Relation table)
{
    if (plan->index != nullptr)
        return *plan->index;

    MemoryContext caller = MemoryContextSwitchTo(plan->context);
    auto *search = allocate<IndexPlan>(plan->context);
    List *indexes = RelationGetIndexList(table);

    for (int i = 0; i < list_length(indexes) && !OidIsValid(search->index); i++)
    {
        Relation index = index_open(list_nth_oid(indexes, i), AccessShareLock);

        if (plan_search(*plan, index, search))
            search->index = RelationGetRelid(index);
        index_close(index, AccessShareLock);
    }
    MemoryContextSwitchTo(caller);
    plan->index = search;
    return *search;
}

void
report_no_index(int level, Relation table, const KeyPlan &plan)
{
    StringInfoData elements;

    initStringInfo(&elements);
    for (Node *element : each<Node>(plan.key))
        appendStringInfo(&elements, IsA(element, Var) ? "%s%s" : "%s(%s)",
                         elements.len > 0 ? ", " : "",
                         deparse_for(RelationGetRelid(table), element));
    ereport(level, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
                    errmsg("table \"%s\" has no index on the key of its exact filter",
                           RelationGetRelationName(table)),
                    errdetail("A row counts as a duplicate only if an index finds its original."),
                    errhint("Create a B-tree or hash index on (%s).", elements.data)));
}

struct Wanted
{
    const KeyReader &new_row;
    const RowKey &key;
    const Promise &promise;
};

/* The filter may have taken the key for another, so its time proves nothing either. */
bool
is_original(const Wanted &wanted, KeyReader *reader, HeapTuple row)
{
    RowKey key;

    if (!read_row_key(reader, row, &key) || key.is_marked ||
        key.digest.low != wanted.key.digest.low || key.digest.high != wanted.key.digest.high)
        return false;

    const TimestampTz time = time_of_row(*reader);

    if (wanted.promise.within == 0 || wanted.promise.refresh || time == DT_NOEND)
        return true;

    const TimestampTz now = wanted.key.time != DT_NOEND ? wanted.key.time : GetCurrentTimestamp();
    const uint64 distance =
        static_cast<uint64>(std::max(time, now)) - static_cast<uint64>(std::min(time, now));

    return distance < static_cast<uint64>(wanted.promise.within);
}

bool
search_table(const Wanted &wanted, KeyPlan *plan, Relation table, TransactionId *writer)
{
    const bool is_first_search = plan->index == nullptr;
    const IndexPlan &search = search_for(plan, table);
    ScanKeyData keys[INDEX_MAX_KEYS];
    bool found = false;

    if (!OidIsValid(search.index))
    {
        if (is_first_search)
            report_no_index(WARNING, table, *plan);
        return false;
    }
    for (int i = 0; i < search.count; i++)
    {
        keys[i] = search.keys[i];
        keys[i].sk_argument = wanted.new_row.values[search.elements[i]];
        if (!wanted.new_row.nulls[search.elements[i]])
            continue;
        if (!search.finds_nulls)
            return false;
        keys[i].sk_flags = SK_ISNULL | SK_SEARCHNULL;
    }

    Relation index = index_open(search.index, AccessShareLock);
    IndexScanDesc scan = begin_index_scan(table, index, SnapshotSelf, search.count);
    TupleTableSlot *slot = table_slot_create(table, nullptr);

    index_rescan(scan, keys, search.count, nullptr, 0);
    while (!found && index_getnext_slot(scan, ForwardScanDirection, slot))
    {
        HeapTuple row = ExecFetchSlotHeapTuple(slot, false, nullptr);
        KeyReader reader = begin_reading_keys(plan, table);

        found = is_original(wanted, &reader, row);
        *writer = HeapTupleHeaderGetXmin(row->t_data);
        CHECK_FOR_INTERRUPTS();
    }
    ExecDropSingleTupleTableSlot(slot);
    index_endscan(scan);
    index_close(index, NoLock);
    return found;
}

bool
search_member(const Wanted &wanted, Oid member, TransactionId *writer)
{
    Relation table = try_relation_open(member, AccessShareLock);
    bool found = false;

    if (table == nullptr)
        return false;
    for (KeyPlan *plan : each<KeyPlan>(key_plans_for(table, nullptr)))
    {
        if (plan->definition.filter == wanted.new_row.plan->definition.filter)
            found = search_table(wanted, plan, table, writer);
    }
    relation_close(table, NoLock);
    return found;
}

} // namespace

void
check_has_key_indexes(Relation target, const Definition &definition)
{
    List *members = members_of(RelationGetRelid(target));

    for (const Member *member : each<Member>(members))
    {
        if (!member->holds_rows && list_length(members) > 1)
            continue;

        Relation table = table_open(member->table, AccessShareLock);
        KeyPlan *plan = plan_key(table, definition);

        if (!OidIsValid(search_for(plan, table).index))
            report_no_index(ERROR, table, *plan);
        table_close(table, NoLock);
    }
}

/* The original is likeliest to be in the new row's own table, and then in the newest. */
bool
find_row_with_key(FilterUse *use, const FilterTable &filter, const RowKey &key,
                  TransactionId *writer)
{
    const Wanted wanted = {use->reader, key, filter.shape.promise};
    const Watch &watch = *use->watch;
    const WatchedTable *own = watch.find(use->table());

    if (own != nullptr && own->is_followed && search_member(wanted, use->table(), writer))
        return true;
    for (int i = watch.count - 1; i >= 0; i = std::min(i, watch.count) - 1)
    {
        const WatchedTable member = watch.tables[i];

        if (member.is_followed && member.table != use->table() &&
            search_member(wanted, member.table, writer))
            return true;
    }
    return false;
}

List *
index_elements(Relation index)
{
    Relation table = table_open(index->rd_index->indrelid, NoLock);
    List *expressions = RelationGetIndexExpressions(index);
    List *elements = NIL;
    int next = 0;

    for (int i = 0; i < index->rd_index->indnkeyatts; i++)
    {
        const AttrNumber column = index->rd_index->indkey.values[i];

        elements =
            lappend(elements, column != InvalidAttrNumber
                                  ? column_reference(table, column)
                                  : bare(static_cast<Node *>(list_nth(expressions, next++))));
    }
    table_close(table, NoLock);
    return elements;
}

List *
key_elements(const KeyPlan &plan)
{
    List *elements = NIL;

    for (Node *element : each<Node>(plan.key))
        elements = lappend(elements, IsA(element, Var) ? element : bare(simplified(plan, element)));
    return elements;
}

} // namespace qht

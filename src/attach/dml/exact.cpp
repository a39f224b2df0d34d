/*
 * Looking up a key in the indexes of a table's members.
 */
#include "attach/dml/exact.h"

#include "pg/compat.h"
#include "attach/catalog/columns.h"
#include "attach/catalog/members.h"
#include "attach/catalog/run_as.h"
#include "attach/row_key/plan_cache.h"

extern "C"
{
#include "access/genam.h"
#include "access/relation.h"
#include "access/table.h"
#include "catalog/pg_am.h"
#include "executor/executor.h"
#include "nodes/makefuncs.h"
#include "optimizer/optimizer.h"
#include "utils/snapmgr.h"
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

/* These two give expressions in a form that equal() can compare. */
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
                    errmsg("table \"%s\" has no index on the key of its filter",
                           RelationGetRelationName(table)),
                    errdetail("A row counts as a duplicate only if an index finds its original."),
                    errhint("Create a B-tree or hash index on (%s).", elements.data)));
}

struct Search
{
    const KeyReader &new_row;
    const RowKey &key;
    const Promise &promise;
    bool wants_latest; /* an update has to choose among the rows that hold the key */
    Original found = {};
    TimestampTz time = 0; /* of that row */
};

/* The filter may have taken the key for another, so its time proves nothing either. */
bool
is_original(const Search &wanted, KeyReader *reader, HeapTuple row)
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

/* Without a time column, the latest row is the one that was last written. */
void
keep_if_later(Search *search, Oid member, HeapTuple row, TimestampTz time)
{
    const TransactionId xmin = HeapTupleHeaderGetXmin(row->t_data);

    if (OidIsValid(search->found.member) &&
        (time != search->time ? time < search->time
                              : TransactionIdPrecedes(xmin, search->found.xmin)))
        return;
    search->found = {member, row->t_self, xmin};
    search->time = time;
}

void
search_table(Search *search, KeyPlan *plan, Relation table)
{
    const bool is_first_search = plan->index == nullptr;
    const IndexPlan &how = search_for(plan, table);
    ScanKeyData keys[INDEX_MAX_KEYS];

    if (!OidIsValid(how.index))
    {
        if (is_first_search)
            report_no_index(WARNING, table, *plan);
        return;
    }
    for (int i = 0; i < how.count; i++)
    {
        keys[i] = how.keys[i];
        keys[i].sk_argument = search->new_row.values[how.elements[i]];
        if (!search->new_row.nulls[how.elements[i]])
            continue;
        if (!how.finds_nulls)
            return;
        keys[i].sk_flags = SK_ISNULL | SK_SEARCHNULL;
    }

    Relation index = index_open(how.index, AccessShareLock);
    IndexScanDesc scan = begin_index_scan(table, index, GetActiveSnapshot(), how.count);
    TupleTableSlot *slot = table_slot_create(table, nullptr);
    KeyReader reader = begin_reading_keys(plan, table);

    index_rescan(scan, keys, how.count, nullptr, 0);
    while ((search->wants_latest || !OidIsValid(search->found.member)) &&
           index_getnext_slot(scan, ForwardScanDirection, slot))
    {
        HeapTuple row = ExecFetchSlotHeapTuple(slot, false, nullptr);

        if (is_original(*search, &reader, row))
            keep_if_later(search, RelationGetRelid(table), row, time_of_row(reader));
        CHECK_FOR_INTERRUPTS();
    }
    ExecDropSingleTupleTableSlot(slot);
    index_endscan(scan);
    index_close(index, NoLock);
}

/* Returns whether the search is over.  Only where keys expire are several originals to be expected.
 */
bool
search_member(Search *search, Oid member)
{
    if (Relation table = try_relation_open(member, AccessShareLock))
    {
        const Oid filter = search->new_row.plan->definition.filter;

        if (KeyPlan *plan = table->rd_tableam == GetHeapamTableAmRoutine()
                                ? key_plan_of_filter(table, filter)
                                : nullptr)
            search_table(search, plan, table);
        relation_close(table, NoLock);
    }
    return OidIsValid(search->found.member) &&
           !(search->wants_latest && search->promise.within != 0);
}

/* The original is likeliest to be in the new row's own table, and then in the newest. */
void
search_all_members(Search *search)
{
    const Oid own = RelationGetRelid(search->new_row.table);
    const Oid target = search->new_row.plan->definition.target;
    List *members = search_member(search, own) ? NIL : members_of(target);

    for (int i = list_length(members) - 1; i >= 0; i--)
    {
        const Oid member = static_cast<Member *>(list_nth(members, i))->table;

        if (member != own && search_member(search, member))
            return;
    }
}

/* Their OIDs, newest key first.  InvalidOid stands for a key that may be any member's. */
List *
members_with_key(const FilterTable &filter, Hash hash, TimestampTz time)
{
    const PageLayout &layout = filter.layout;
    Standings standings;
    List *members = NIL;

    if (!layout.has_sources)
        return lappend_oid(NIL, InvalidOid);
    for (const HeldKey *held : each<HeldKey>(places_of_key(filter, hash)))
    {
        if ((!layout.event_time || layout.is_near(held->state, layout.ticks(time))) &&
            standings.counts(filter, held->place.source))
            members = list_append_unique_oid(members, standings.known(held->place.source).member);
    }
    return members;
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

/*
 * One snapshot serves the whole search.  SnapshotSelf could miss both versions of a row whose
 * update commits meanwhile.
 */
Original
find_original(const KeyReader &reader, const RowKey &key, const FilterTable &filter, Hash hash)
{
    const Definition &definition = reader.plan->definition;
    const bool is_alone = RelationGetRelid(reader.table) == definition.target &&
                          !reader.table->rd_rel->relhassubclass;
    List *members =
        is_alone ? lappend_oid(NIL, definition.target) : members_with_key(filter, hash, key.time);
    Search search = {reader, key, filter.shape.promise, definition.action == Action::Update};

    PushCopiedSnapshot(GetLatestSnapshot());
    GetActiveSnapshot()->curcid = InvalidCommandId; /* it sees the running command's work too */
    if (list_member_oid(members, InvalidOid))
        search_all_members(&search);
    else
    {
        while (members != NIL && !search_member(&search, linitial_oid(members)))
            members = list_delete_first(members);
    }
    PopActiveSnapshot();
    return search.found;
}

KeyPlan *
key_plan_of_filter(Relation member, Oid filter)
{
    for (KeyPlan *plan : each<KeyPlan>(key_plans_for(member, nullptr)))
    {
        if (plan->definition.filter == filter)
            return plan;
    }
    return nullptr;
}

} // namespace qht

/*
 * What differs between the versions of PostgreSQL.  Every test of PG_VERSION_NUM is here.
 */
#pragma once

#include "pg/pg.h"

extern "C"
{
#include "access/genam.h"
#include "access/tableam.h"
#include "catalog/pg_inherits.h"
#include "catalog/pg_namespace.h"
#include "catalog/pg_publication.h"
#include "commands/vacuum.h"
#include "executor/executor.h"
#include "nodes/parsenodes.h"
#include "nodes/supportnodes.h"
#include "pgstat.h"
#include "storage/bufmgr.h"
#include "storage/lock.h"
#include "utils/acl.h"
#include "utils/rangetypes.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"
#if PG_VERSION_NUM >= 140000
#include "utils/multirangetypes.h"
#endif
}

/* Before 16, an input function can only raise its errors. */
#if PG_VERSION_NUM < 160000
#define errsave(context, ...) ereport(ERROR, __VA_ARGS__)
#endif

namespace qht
{

/* The range type that a multirange type is made of; InvalidOid for any other type. */
inline Oid
range_type_of_multirange(Oid type)
{
#if PG_VERSION_NUM >= 140000
    return get_multirange_range(type);
#else
    return InvalidOid;
#endif
}

inline RangeType **
ranges_of_multirange(TypeCacheEntry *range_type, Datum value, int32 *count)
{
    RangeType **ranges = nullptr;

    *count = 0;
#if PG_VERSION_NUM >= 140000
    multirange_deserialize(range_type, DatumGetMultirangeTypeP(value), count, &ranges);
#endif
    return ranges;
}

/* A support function's answer that lets PL/pgSQL run f := function(f, ...) in place. */
inline Node *
support_changing_first_argument(Node *request)
{
#if PG_VERSION_NUM >= 180000
    if (IsA(request, SupportRequestModifyInPlace))
    {
        const auto *call = reinterpret_cast<SupportRequestModifyInPlace *>(request);
        auto *first = static_cast<Param *>(linitial(call->args));

        if (IsA(first, Param) && first->paramkind == PARAM_EXTERN &&
            first->paramid == call->paramid)
            return reinterpret_cast<Node *>(first);
    }
#endif
    return nullptr;
}

/* Is this where PL/pgSQL keeps the variables that it lends to a function by that answer? */
inline bool
lends_variables(MemoryContext context)
{
#if PG_VERSION_NUM >= 180000
    return strcmp(context->name, "SPI Proc") == 0;
#else
    return false;
#endif
}

constexpr int kCheapestFrame = FRAMEOPTION_NONDEFAULT | FRAMEOPTION_ROWS |
                               FRAMEOPTION_START_UNBOUNDED_PRECEDING | FRAMEOPTION_END_CURRENT_ROW;

/* The plan that calls a window function.  NULL on a version whose WindowObject we do not know. */
inline const WindowAgg *
plan_of_window(FunctionCallInfo fcinfo)
{
    struct WindowObjectStart
    {
        NodeTag type;
        PlanState *node;
    };

    return PG_VERSION_NUM < 190000
               ? castNode(WindowAgg,
                          reinterpret_cast<WindowObjectStart *>(fcinfo->context)->node->plan)
               : nullptr;
}

/* A support function's answer that spares a window function the search for its frame's end. */
inline Node *
support_ignoring_frame(Node *request)
{
#if PG_VERSION_NUM >= 160000
    if (IsA(request, SupportRequestOptimizeWindowClause))
    {
        castNode(SupportRequestOptimizeWindowClause, request)->frameOptions = kCheapestFrame;
        return request;
    }
#endif
    return nullptr;
}

/*
 * The layout of a generic WAL record is internal to the server.  It is the same in versions 13 to
 * 18, and there we write it ourselves; the tests check it with wal_consistency_checking on
 * whichever version they run on.  A later version goes through GenericXLogStart until this limit is
 * raised.
 */
#if PG_VERSION_NUM < 190000 && !defined(QHT_GENERIC_XLOG)
constexpr bool kKnownGenericWalLayout = true;
#else
constexpr bool kKnownGenericWalLayout = false;
#endif

/* The access method's callbacks that have been renamed. */
#if PG_VERSION_NUM >= 160000
constexpr auto kSetNewStorageCallback = &TableAmRoutine::relation_set_new_filelocator;
#else
constexpr auto kSetNewStorageCallback = &TableAmRoutine::relation_set_new_filenode;
#endif
#if PG_VERSION_NUM >= 140000
constexpr auto kIndexDeleteCallback = &TableAmRoutine::index_delete_tuples;
#else
constexpr auto kIndexDeleteCallback = &TableAmRoutine::compute_xid_horizon_for_tuples;
#endif

inline void
set_new_storage(Relation relation)
{
#if PG_VERSION_NUM >= 160000
    RelationSetNewRelfilenumber(relation, relation->rd_rel->relpersistence);
#else
    RelationSetNewRelfilenode(relation, relation->rd_rel->relpersistence);
#endif
}

/* Pins a shared buffer if it still holds the block. */
inline bool
pin_recent_buffer(Relation relation, BlockNumber block, Buffer buffer)
{
#if PG_VERSION_NUM >= 160000
    return ReadRecentBuffer(relation->rd_locator, MAIN_FORKNUM, block, buffer);
#elif PG_VERSION_NUM >= 140000
    return ReadRecentBuffer(relation->rd_node, MAIN_FORKNUM, block, buffer);
#else
    return false;
#endif
}

/* Is a committed transaction seen by every snapshot, present or future? */
inline bool
visible_to_all(Relation relation, TransactionId xid)
{
#if PG_VERSION_NUM >= 140000
    return GlobalVisCheckRemovableXid(relation, xid);
#else
    return TransactionIdPrecedes(xid, RecentGlobalXmin);
#endif
}

struct FreezeLimits
{
    TransactionId xid;
    MultiXactId multixact;
};

inline FreezeLimits
freeze_limits(Relation relation, VacuumParams *params)
{
#if PG_VERSION_NUM >= 160000
    VacuumCutoffs cutoffs;

    vacuum_get_cutoffs(relation, params, &cutoffs);
    return {cutoffs.FreezeLimit, cutoffs.MultiXactCutoff};
#else
    FreezeLimits limits;
    TransactionId oldest_xid;
    MultiXactId unused;

    vacuum_set_xid_limits(relation, params->freeze_min_age, params->freeze_table_age,
                          params->multixact_freeze_min_age, params->multixact_freeze_table_age,
#if PG_VERSION_NUM >= 150000
                          &oldest_xid, &unused, &limits.xid, &limits.multixact);
#else
                          &oldest_xid, &limits.xid, &unused, &limits.multixact, &unused);
#endif
    return limits;
#endif
}

/* Records in pg_class and the statistics that a table with no indexes was vacuumed. */
inline void
report_vacuum(Relation relation, BlockNumber pages, FreezeLimits limits, TimestampTz start)
{
#if PG_VERSION_NUM >= 180000
    vac_update_relstats(relation, pages, 0, 0, 0, false, limits.xid, limits.multixact, nullptr,
                        nullptr, false);
    pgstat_report_vacuum(RelationGetRelid(relation), false, 0, 0, start);
#elif PG_VERSION_NUM >= 150000
    vac_update_relstats(relation, pages, 0, 0, false, limits.xid, limits.multixact, nullptr,
                        nullptr, false);
    pgstat_report_vacuum(RelationGetRelid(relation), false, 0, 0);
#else
    vac_update_relstats(relation, pages, 0, 0, false, limits.xid, limits.multixact, false);
    pgstat_report_vacuum(RelationGetRelid(relation), false, 0, 0);
#endif
}

inline void
pause_vacuum()
{
#if PG_VERSION_NUM >= 180000
    vacuum_delay_point(false);
#else
    vacuum_delay_point();
#endif
}

inline bool
is_detach_pending(const FormData_pg_inherits *link)
{
#if PG_VERSION_NUM >= 140000
    return link->inhdetachpending;
#else
    return false;
#endif
}

inline bool
detaches_partition(AlterTableType command)
{
#if PG_VERSION_NUM >= 140000
    return command == AT_DetachPartition || command == AT_DetachPartitionFinalize;
#else
    return command == AT_DetachPartition;
#endif
}

inline bool
changes_generation(AlterTableType command)
{
#if PG_VERSION_NUM >= 170000
    return command == AT_SetExpression;
#else
    return false;
#endif
}

/* Is every new table of the schema in some publication? */
inline bool
is_schema_published(Oid schema)
{
#if PG_VERSION_NUM >= 150000
    return GetAllTablesPublications() != NIL || GetSchemaPublications(schema) != NIL;
#else
    return GetAllTablesPublications() != NIL;
#endif
}

inline bool
may_use_schema(Oid schema, Oid role)
{
#if PG_VERSION_NUM >= 160000
    return object_aclcheck(NamespaceRelationId, schema, role, ACL_USAGE) == ACLCHECK_OK;
#else
    return pg_namespace_aclcheck(schema, role, ACL_USAGE) == ACLCHECK_OK;
#endif
}

inline IndexScanDesc
begin_index_scan(Relation table, Relation index, Snapshot snapshot, int keys)
{
#if PG_VERSION_NUM >= 180000
    return index_beginscan(table, index, snapshot, nullptr, keys, 0);
#else
    return index_beginscan(table, index, snapshot, keys, 0);
#endif
}

/* Would a new row violate one of these unique indexes, because of the row at *other? */
inline bool
conflicts_in_indexes(ResultRelInfo *table, TupleTableSlot *row, EState *state, List *indexes,
                     ItemPointer other)
{
#if PG_VERSION_NUM >= 180000
    ItemPointerData none;

    ItemPointerSetInvalid(&none);
    return !ExecCheckIndexConstraints(table, row, state, other, &none, indexes);
#elif PG_VERSION_NUM >= 140000
    return !ExecCheckIndexConstraints(table, row, state, other, indexes);
#else
    state->es_result_relation_info = table;
    return !ExecCheckIndexConstraints(row, state, other, indexes);
#endif
}

/* The ResultRelInfos of a statement, but for the partitions that it routes rows to. */
inline List *
opened_result_relations(EState *state)
{
#if PG_VERSION_NUM >= 140000
    return state->es_opened_result_relations;
#else
    List *tables = NIL;

    for (int i = 0; i < state->es_num_root_result_relations; i++)
        tables = lappend(tables, &state->es_root_result_relations[i]);
    for (int i = 0; i < state->es_num_result_relations; i++)
        tables = lappend(tables, &state->es_result_relations[i]);
    return tables;
#endif
}

inline bool
may_delete_rows(const ModifyTable &step)
{
#if PG_VERSION_NUM >= 150000
    List *actions = step.mergeActionLists != NIL ? linitial_node(List, step.mergeActionLists) : NIL;

    for (int i = 0; i < list_length(actions); i++)
    {
        if (list_nth_node(MergeAction, actions, i)->commandType == CMD_DELETE)
            return true;
    }
#endif
    return step.operation == CMD_DELETE;
}

inline bool
lock_is_held(const LOCKTAG *tag, LOCKMODE mode)
{
#if PG_VERSION_NUM >= 170000
    return LockHeldByMe(tag, mode, false);
#else
    return LockHeldByMe(tag, mode);
#endif
}

/* The id of a prepared transaction among the holders of a lock; invalid for any other holder. */
inline TransactionId
prepared_transaction(VirtualTransactionId holder)
{
#if PG_VERSION_NUM >= 170000
    const bool is_prepared = holder.procNumber == INVALID_PROC_NUMBER;
#else
    const bool is_prepared = holder.backendId == InvalidBackendId;
#endif

    return is_prepared ? holder.localTransactionId : InvalidTransactionId;
}

} // namespace qht

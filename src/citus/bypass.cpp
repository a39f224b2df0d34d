/*
 * Telling the workers that a session's rows are not to be checked.
 *
 * The triggers run on the workers, and Citus's connections to them do not have the session's
 * settings.  Nor does Citus fire any trigger on the node that the client is connected to.  So hooks
 * catch each statement that writes to a table with a marker, and have Citus pass qht.bypass on for
 * the rest of the transaction.  They can do so only in a session that has loaded this library.
 */
#include "citus/commands.h"

#include "table/sql.h"
#include "attach/session/bypass.h"
#include "citus/marker.h"
#include "attach/catalog/members.h"
#include "attach/catalog/run_as.h"

extern "C"
{
#include "access/xact.h"
#include "catalog/namespace.h"
#include "commands/trigger.h"
#include "executor/executor.h"
#include "tcop/utility.h"
#include "utils/acl.h"
#include "utils/guc.h"
#include "utils/snapmgr.h"
}

namespace qht
{

namespace
{

/* What the workers have been told in this transaction. */
enum class Told
{
    Nothing,
    On,
    Off,
    Unknown, /* a subtransaction that has rolled back may have told them either */
};

Told told = Told::Nothing;
ExecutorStart_hook_type next_executor_start;
ProcessUtility_hook_type next_process_utility;

/*
 * Citus passes SET LOCAL on only inside a block of statements, and only to connections on which it
 * has begun a transaction.  It would send a single INSERT without one, unless something has made
 * the transaction a distributed one, as writing an intermediate result does.
 */
void
tell_workers(bool bypass)
{
    const int settings = use_safe_search_path();

    /* This keeps the SET LOCAL from outlasting the call on our own node. */
    set_until_restored("qht.bypass", bypass ? "on" : "off");
    set_until_restored("citus.propagate_set_commands", "local");
    PushActiveSnapshot(GetTransactionSnapshot());
    run_sql(psprintf("DO $$BEGIN PERFORM create_intermediate_result('qht_bypass', 'SELECT 1'); "
                     "EXECUTE 'SET LOCAL qht.bypass = %s;'; END$$",
                     bypass ? "on" : "off"));
    PopActiveSnapshot();
    restore_settings(settings);
    told = bypass ? Told::On : Told::Off;
}

bool
is_replica_role()
{
    return SessionReplicationRole == SESSION_REPLICATION_ROLE_REPLICA;
}

/* For nearly all statements, this test is all that the hooks cost. */
bool
may_have_news()
{
    return bypass_setting || has_dump_settings() || is_replica_role() || told != Told::Nothing;
}

void
before_insert(Oid table)
{
    while (get_rel_relispartition(table))
        table = parent_of(table);
    if (!OidIsValid(table) || markers_of(table) == NIL || !is_citus_table(table))
        return;

    /* No row is stopped in the replica role.  A worker accepts qht.bypass only from the owner. */
    const bool bypass = is_bypassed(table, InvalidOid) ||
                        (is_replica_role() && has_privs_of_role(GetUserId(), owner_of(table)));

    if (told != (bypass ? Told::On : Told::Off))
        tell_workers(bypass);
}

void
start_executor(QueryDesc *query, int flags)
{
    if (may_have_news() && (flags & EXEC_FLAG_EXPLAIN_ONLY) == 0 &&
        query->operation != CMD_UPDATE && query->operation != CMD_DELETE)
    {
        for (const RangeTblEntry *entry : each<RangeTblEntry>(query->plannedstmt->rtable))
        {
            if (entry->rtekind == RTE_RELATION && entry->rellockmode == RowExclusiveLock)
                before_insert(entry->relid);
        }
    }
    (next_executor_start != nullptr ? next_executor_start : standard_ExecutorStart)(query, flags);
}

/* The arguments after the first differ between versions, and are only passed on. */
template <class... Rest>
void
process_utility(PlannedStmt *statement, Rest... rest)
{
    if (may_have_news() && IsA(statement->utilityStmt, CopyStmt))
    {
        const CopyStmt *copy = castNode(CopyStmt, statement->utilityStmt);

        if (copy->is_from && copy->relation != nullptr)
            before_insert(RangeVarGetRelid(copy->relation, NoLock, true));
    }
    (next_process_utility != nullptr ? next_process_utility : standard_ProcessUtility)(statement,
                                                                                       rest...);
}

void
end_transaction(XactEvent event, void * /*argument*/)
{
    if (event == XACT_EVENT_COMMIT || event == XACT_EVENT_ABORT || event == XACT_EVENT_PREPARE)
        told = Told::Nothing;
}

void
end_subtransaction(SubXactEvent event, SubTransactionId /*self*/, SubTransactionId /*parent*/,
                   void * /*argument*/)
{
    if (event == SUBXACT_EVENT_ABORT_SUB && told != Told::Nothing)
        told = Told::Unknown;
}

} // namespace

/* Citus insists on being loaded first, so these hooks run before its own. */
void
install_citus_hooks()
{
    if (GetConfigOption("citus.version", true, false) == nullptr)
        return;
    next_executor_start = ExecutorStart_hook;
    ExecutorStart_hook = start_executor;
    next_process_utility = ProcessUtility_hook;
    ProcessUtility_hook = process_utility;
    RegisterXactCallback(end_transaction, nullptr);
    RegisterSubXactCallback(end_subtransaction, nullptr);
}

} // namespace qht

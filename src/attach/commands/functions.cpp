/*
 * The SQL functions that work on a filter table directly.
 */
#include "pg/pg.h"

#include "attach/catalog/columns.h"
#include "attach/session/reservations.h"
#include "attach/upkeep/in_passing.h"
#include "attach/upkeep/sources.h"
#include "pg/arguments.h"
#include "table/keys.h"
#include "table/privileges.h"
#include "table/settings.h"
#include "table/triggers.h"

extern "C"
{
#include "access/table.h"
#include "access/xact.h"
#include "catalog/namespace.h"
#include "catalog/pg_class.h"
#include "nodes/supportnodes.h"
#include "storage/lmgr.h"
#include "tcop/utility.h"
#include "utils/acl.h"
#include "utils/varlena.h"
}

namespace qht
{

namespace
{

/* The first argument, once the user is known to have the privilege on it. */
Oid
filter_argument(FunctionCallInfo fcinfo, AclMode privilege)
{
    required_argument(fcinfo, 0, "filter");
    check_filter_privilege(PG_GETARG_OID(0), GetUserId(), privilege);
    return PG_GETARG_OID(0);
}

/* Returns use(table, hash) for the first two arguments, or false if the filter cannot hold the key.
 */
template <class Use>
bool
with_key(FunctionCallInfo fcinfo, AclMode privilege, Use use)
{
    Relation filter =
        open_filter_relation(filter_argument(fcinfo, privilege),
                             privilege == ACL_SELECT ? AccessShareLock : RowExclusiveLock);
    FilterTable table;
    Key key;

    if (!IsInParallelMode())
        release_reservations(RelationGetRelid(filter));
    survey_if_due(RelationGetRelid(filter));
    read_filter_table(&table, filter);

    bool result = key_encode_argument(fcinfo, 1, call_cache<KeyEncoder *>(fcinfo), &key) &&
                  (privilege == ACL_INSERT || !table.is_blank());

    if (result)
    {
        key_adapt(table.key_kind, &key);

        const Hash hash = hash_key(&table, key);

        result = use(table, hash);
    }
    table_close(filter, NoLock);
    return result;
}

void
check_may_write(const char *function)
{
    PreventCommandIfReadOnly(function);
    PreventCommandIfParallelMode(function);
}

} // namespace

QHT_FUNCTION(qht_create_filter)
{
    check_may_write("qht_create_filter()");
    required_argument(fcinfo, 0, "name");
    required_argument(fcinfo, 1, "capacity");
    required_argument(fcinfo, 3, "fpr");
    required_argument(fcinfo, 4, "refresh");
    required_argument(fcinfo, 5, "unlogged");
    required_argument(fcinfo, 6, "keyed");

    const TableShape settings =
        settings_for(PG_GETARG_INT64(1), within_argument(fcinfo, 2), PG_GETARG_FLOAT8(3),
                     PG_GETARG_BOOL(4), PG_GETARG_BOOL(6), false, 2);
    const RangeVar *name = makeRangeVarFromNameList(textToQualifiedNameList(PG_GETARG_TEXT_PP(0)));

    PG_RETURN_OID(create_filter_table(
        get_func_namespace(fcinfo->flinfo->fn_oid), RangeVarGetCreationNamespace(name),
        name->relname, PG_GETARG_BOOL(5) ? RELPERSISTENCE_UNLOGGED : RELPERSISTENCE_PERMANENT,
        settings));
}

QHT_FUNCTION(qht_attach_bytes)
{
    required_argument(fcinfo, 0, "capacity");
    required_argument(fcinfo, 2, "fpr");
    PG_RETURN_INT64(filter_table_bytes(settings_for(PG_GETARG_INT64(0), within_argument(fcinfo, 1),
                                                    PG_GETARG_FLOAT8(2), false, false)));
}

QHT_FUNCTION(qht_seen)
{
    check_may_write("qht_seen()");
    PG_RETURN_BOOL(with_key(fcinfo, ACL_INSERT,
                            [](const FilterTable &table, Hash hash)
                            { return write_key(table, hash, {Intent::Check}, mend_member).held; }));
}

QHT_FUNCTION(qht_peek)
{
    PG_RETURN_BOOL(with_key(fcinfo, ACL_SELECT,
                            [](const FilterTable &table, Hash hash)
                            { return peek_key(table, hash, mend_member); }));
}

/* A parallel plan cannot refill a filter, so the planner does. */
QHT_FUNCTION(qht_peek_support)
{
    auto *request = reinterpret_cast<Node *>(PG_GETARG_POINTER(0));
    const Oid filter = IsA(request, SupportRequestSimplify)
                           ? relation_constant(static_cast<Node *>(linitial(
                                 reinterpret_cast<SupportRequestSimplify *>(request)->fcall->args)))
                           : InvalidOid;

    if (OidIsValid(filter) && OidIsValid(target_of_filter(filter)) &&
        get_rel_persistence(filter) == RELPERSISTENCE_UNLOGGED &&
        pg_class_aclcheck(filter, GetUserId(), ACL_SELECT) == ACLCHECK_OK)
        survey_if_due(filter);
    PG_RETURN_POINTER(nullptr);
}

QHT_FUNCTION(qht_forget)
{
    check_may_write("qht_forget()");
    with_key(fcinfo, ACL_DELETE,
             [](const FilterTable &table, Hash hash)
             { return write_key(table, hash, {Intent::Forget}).held; });
    PG_RETURN_VOID();
}

QHT_FUNCTION(qht_reset)
{
    check_may_write("qht_reset()");

    const Oid filter = filter_argument(fcinfo, ACL_TRUNCATE);

    /* The target first, as TRUNCATE locks them. */
    if (const Oid target = target_of_filter(filter); OidIsValid(target))
        LockRelationOid(target, AccessShareLock);
    reset_filter_table(filter);
    if (const Definition *definition = definition_of_filter(filter))
        with_open_filter(
            filter, [definition](FilterTable *table)
            { provide_sources(table, *definition, definition->target, Feeding::Waived); });
    PG_RETURN_VOID();
}

} // namespace qht

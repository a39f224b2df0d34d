/*
 * The SQL functions that work on a filter table directly.
 */
#include "pg/pg.h"

#include "pg/arguments.h"
#include "table/keys.h"
#include "table/privileges.h"
#include "table/settings.h"

extern "C"
{
#include "access/table.h"
#include "catalog/namespace.h"
#include "catalog/pg_class.h"
#include "tcop/utility.h"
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

/* Returns use(table, key) for the first two arguments, or false for a NULL key. */
template <class Use>
bool
with_key(FunctionCallInfo fcinfo, AclMode privilege, Use use)
{
    Relation filter =
        open_filter_relation(filter_argument(fcinfo, privilege),
                             privilege == ACL_SELECT ? AccessShareLock : RowExclusiveLock);
    FilterTable table;
    Key key;

    use_filter_table(&table, filter);

    bool result = key_encode_argument(fcinfo, 1, call_cache<KeyEncoder *>(fcinfo), &key);

    if (result)
    {
        key_adapt(table.key_kind, &key);
        result = use(&table, key);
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
                     PG_GETARG_BOOL(4), PG_GETARG_BOOL(6));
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
    PG_RETURN_BOOL(with_key(fcinfo, ACL_INSERT, check_key));
}

QHT_FUNCTION(qht_peek)
{
    PG_RETURN_BOOL(with_key(fcinfo, ACL_SELECT,
                            [](const FilterTable *table, const Key &key)
                            { return peek_key(*table, key); }));
}

QHT_FUNCTION(qht_forget)
{
    check_may_write("qht_forget()");
    with_key(fcinfo, ACL_DELETE,
             [](FilterTable *table, const Key &key)
             {
                 forget_key(table, key);
                 return true;
             });
    PG_RETURN_VOID();
}

QHT_FUNCTION(qht_reset)
{
    check_may_write("qht_reset()");
    reset_filter_table(filter_argument(fcinfo, ACL_TRUNCATE));
    PG_RETURN_VOID();
}

} // namespace qht

/*
 * Running a user's expressions as the owner of the table.
 */
#include "attach/catalog/run_as.h"

extern "C"
{
#include "catalog/pg_class.h"
#include "utils/guc.h"
#include "utils/syscache.h"
}

namespace qht
{

void
set_until_restored(const char *name, const char *value)
{
    set_config_option(name, value, PGC_USERSET, PGC_S_SESSION, GUC_ACTION_SAVE, true, 0, false);
}

Oid
owner_of(Oid table)
{
    HeapTuple tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(table));

    if (!HeapTupleIsValid(tuple))
        elog(ERROR, "cache lookup failed for relation %u", table);

    const Oid owner = reinterpret_cast<Form_pg_class>(GETSTRUCT(tuple))->relowner;

    ReleaseSysCache(tuple);
    return owner;
}

int
use_safe_search_path()
{
    const int level = NewGUCNestLevel();

    set_until_restored("search_path", "pg_catalog, pg_temp");
    return level;
}

int
use_portable_settings()
{
    const int level = use_safe_search_path();

    set_until_restored("datestyle", "ISO");
    set_until_restored("intervalstyle", "postgres");
    set_until_restored("extra_float_digits", "3");
    return level;
}

void
restore_settings(int level)
{
    AtEOXact_GUC(false, level);
}

} // namespace qht

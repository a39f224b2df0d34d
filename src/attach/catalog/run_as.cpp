/*
 * Running a user's expressions as the owner of the table.
 */
#include "attach/catalog/run_as.h"

extern "C"
{
#include "catalog/pg_class.h"
#include "utils/syscache.h"
}

namespace qht
{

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

} // namespace qht

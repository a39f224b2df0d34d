/*
 * Reading the extension's version.
 */
#include "attach/catalog/version.h"

extern "C"
{
#include "access/genam.h"
#include "access/table.h"
#include "catalog/indexing.h"
#include "catalog/pg_extension.h"
#include "commands/extension.h"
#include "utils/fmgroids.h"
#include "utils/inval.h"
#include "utils/rel.h"
#include "utils/syscache.h"
}

namespace qht
{

namespace
{

constexpr const char *kVersions[] = {"1.0", "1.1", "1.2"};

/* The server sets extversion before it runs a script, and pg_upgrade before it makes any object. */
Release
read_version()
{
    Relation catalog = table_open(ExtensionRelationId, AccessShareLock);
    ScanKeyData key;
    bool is_null;

    ScanKeyInit(&key, Anum_pg_extension_extname, BTEqualStrategyNumber, F_NAMEEQ,
                CStringGetDatum("qht"));

    SysScanDesc scan = systable_beginscan(catalog, ExtensionNameIndexId, true, nullptr, 1, &key);
    HeapTuple tuple = systable_getnext(scan);
    const char *version =
        tuple == nullptr ? kVersions[0]
                         : TextDatumGetCString(heap_getattr(tuple, Anum_pg_extension_extversion,
                                                            catalog->rd_att, &is_null));
    size_t number = 0;

    systable_endscan(scan);
    table_close(catalog, AccessShareLock);
    while (number + 1 < lengthof(kVersions) && strcmp(version, kVersions[number]) != 0)
        number++;
    return static_cast<Release>(number);
}

} // namespace

/* A change to pg_extension invalidates nothing, but each of our scripts changes some function. */
Release
catalog_version()
{
    static uint64 changes = 0;
    static uint64 changes_when_read = 0;
    static Release release;

    if (changes == 0)
    {
        CacheRegisterSyscacheCallback(
            PROCOID, [](Datum, int, uint32) { changes++; }, 0);
        changes++;
    }
    if (creating_extension)
        return read_version();
    if (const uint64 now = changes; now != changes_when_read)
    {
        release = read_version();
        changes_when_read = now;
    }
    return release;
}

void
require_catalog(Release release, const char *what)
{
    if (catalog_version() < release)
        ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
                        errmsg("%s needs version %s of the qht extension", what,
                               kVersions[static_cast<int>(release)]),
                        errhint("Run ALTER EXTENSION qht UPDATE.")));
}

} // namespace qht

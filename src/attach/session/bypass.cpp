/*
 * Letting stored rows be put back unchecked.
 */
#include "attach/session/bypass.h"

#include "pg/compat.h"
#include "attach/catalog/run_as.h"

extern "C"
{
#include "replication/logicalworker.h"
#include "replication/worker_internal.h"
#include "utils/acl.h"
#include "utils/guc.h"
#include "utils/rel.h"
}

namespace qht
{

namespace
{

bool
is_owner_of(Oid table)
{
    return has_privs_of_role(GetOuterUserId(), owner_of(table));
}

void
warn_of_restore_once()
{
    static bool warned = false;

    if (!warned)
        ereport(WARNING,
                (errmsg("rows that this session restores are not deduplicated"),
                 errdetail("It has the settings of a dump: check_function_bodies is off and "
                           "search_path is empty."),
                 errhint("If this is no restore, turn check_function_bodies on.")));
    warned = true;
}

} // namespace

void
define_bypass_setting()
{
    DefineCustomBoolVariable("qht.bypass", "Lets the table's owner insert rows unchecked.",
                             "Their keys are remembered, and no row is stopped.", &bypass_setting,
                             false, PGC_USERSET, 0, nullptr, nullptr, nullptr);
}

bool
is_restore_by_owner(Relation table)
{
    /* No dump holds a temporary table, and the trigger has to see whether ON COMMIT emptied one. */
    if (!has_dump_settings() || RelationUsesLocalBuffers(table) ||
        !is_owner_of(RelationGetRelid(table)))
        return false;
    warn_of_restore_once();
    return true;
}

bool
is_bypassed(Oid target, Oid filter)
{
    if (has_dump_settings())
    {
        if (!is_owner_of(target) &&
            (!OidIsValid(filter) ||
             pg_class_aclcheck(filter, GetOuterUserId(), ACL_INSERT) != ACLCHECK_OK))
            ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
                            errmsg("cannot restore rows past the filter of table \"%s\"",
                                   get_rel_name(target)),
                            errhint("Restore as the table's owner.  If this is no restore, turn "
                                    "check_function_bodies on.")));
        warn_of_restore_once();
        return true;
    }
    if (bypass_setting && !is_owner_of(target))
        ereport(ERROR,
                (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
                 errmsg("must be owner of table \"%s\" to bypass its filter", get_rel_name(target)),
                 errhint("Turn qht.bypass off, or connect as the table's owner.")));
    return bypass_setting || (IsLogicalWorker() && am_tablesync_worker());
}

} // namespace qht

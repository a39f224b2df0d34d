/*
 * Letting the rows of a dump past the trigger.
 */
#include "trigger/restore.h"

extern "C"
{
#include "catalog/namespace.h"
#include "utils/acl.h"
#include "utils/guc.h"
#include "utils/rel.h"
}

namespace qht
{

namespace
{

/* Nothing announces a restore, but every dump opens with these two settings. */
bool
has_dump_settings()
{
    return !check_function_bodies && namespace_search_path[0] == '\0';
}

void
warn_once()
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

bool
is_restore_by_owner(Relation table)
{
    /* No dump holds a temporary table, and the trigger has to see whether ON COMMIT emptied one. */
    if (!has_dump_settings() || RelationUsesLocalBuffers(table) ||
        !has_privs_of_role(GetUserId(), table->rd_rel->relowner))
        return false;
    warn_once();
    return true;
}

bool
is_other_restore(const Binding &binding)
{
    if (!has_dump_settings())
        return false;

    /* Or else anyone could turn the filter off. */
    if (pg_class_aclcheck(binding.filter, GetUserId(), ACL_INSERT) != ACLCHECK_OK)
        ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
                        errmsg("cannot restore rows past the filter of table \"%s\"",
                               get_rel_name(binding.root)),
                        errhint("Restore as the table's owner.  If this is no restore, turn "
                                "check_function_bodies on.")));
    warn_once();
    return true;
}

} // namespace qht

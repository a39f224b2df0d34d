/*
 * Letting the rows of a dump past the trigger.
 */
#include "table/restore.h"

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

/* Or else anyone could turn the filter off. */
void
check_may_restore(Relation table, const Trigger *trigger)
{
    /* Before the binding is read, since a parallel restore may not have made all of it yet. */
    if (has_privs_of_role(GetUserId(), table->rd_rel->relowner))
        return;

    const Binding binding = cached_binding(table, trigger);

    if (pg_class_aclcheck(binding.filter, GetUserId(), ACL_INSERT) != ACLCHECK_OK)
        ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
                        errmsg("cannot restore rows past the filter of table \"%s\"",
                               get_rel_name(binding.root)),
                        errhint("Restore as the table's owner.  If this is no restore, turn "
                                "check_function_bodies on.")));
}

} // namespace

bool
is_restored_row(Relation table, const Trigger *trigger)
{
    static bool warned = false;

    /* Nothing announces a restore, but every dump opens with these two settings. */
    if (check_function_bodies || namespace_search_path[0] != '\0')
        return false;

    check_may_restore(table, trigger);
    if (!warned)
        ereport(WARNING,
                (errmsg("rows that this session restores are not deduplicated"),
                 errdetail("It has the settings of a dump: check_function_bodies is off and "
                           "search_path is empty."),
                 errhint("If this is no restore, turn check_function_bodies on.")));
    warned = true;
    return true;
}

} // namespace qht

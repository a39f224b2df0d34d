/*
 * qht_detach: parting a table from its filters.
 */
#include "attach/commands/attach.h"

#include "table/privileges.h"
#include "attach/catalog/removal.h"
#include "attach/catalog/triggers.h"

extern "C"
{
#include "storage/lmgr.h"
}

namespace qht
{

bool
detach_filters(Oid target, const char *name)
{
    check_owner(target);
    LockRelationOid(target, AccessExclusiveLock);
    check_owner(target); /* it may have been dropped while we waited */
    if (name == nullptr)
        return drop_all_definitions(target);

    const FilterName wanted = parse_filter_name(target, name);
    const Definition *found = nullptr;

    /* A bare name may be that of a filter in any schema, but the table's own comes first. */
    for (const Definition *definition : each<Definition>(definitions_of(target)))
    {
        if (strcmp(get_rel_name(definition->filter), wanted.name) == 0 &&
            (get_rel_namespace(definition->filter) == wanted.schema ||
             (!wanted.is_qualified && found == nullptr)))
            found = definition;
    }
    if (found != nullptr)
        drop_definition(*found);
    return found != nullptr;
}

} // namespace qht

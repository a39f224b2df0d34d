/*
 * Running a user's expressions as the owner of the table, as the server does for an index.
 */
#pragma once

#include "table/sql.h"

namespace qht
{

Oid owner_of(Oid table);

/* Calls run() as a role, with a safe search_path and the given SECURITY_ flags. */
template <class Run>
void
run_as(Oid role, int flags, Run run)
{
    Oid caller;
    int security;

    GetUserIdAndSecContext(&caller, &security);
    SetUserIdAndSecContext(role, security | SECURITY_LOCAL_USERID_CHANGE | flags);

    const int settings = use_safe_search_path();

    run();
    restore_settings(settings);
    SetUserIdAndSecContext(caller, security);
}

} // namespace qht

/*
 * Running a user's expressions as the owner of the table, as the server does for an index.
 */
#pragma once

#include "pg/pg.h"

namespace qht
{

Oid owner_of(Oid table);

/* These two bracket code that runs with a safe search_path.  An error undoes the first. */
int use_safe_search_path();
void restore_settings(int level);

/* The same, and constants are written so that they read back exactly. */
int use_portable_settings();

/* Changes another setting between the two. */
void set_until_restored(const char *name, const char *value);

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

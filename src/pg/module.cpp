/*
 * What PostgreSQL looks for when it loads the library.
 */
#include "pg/pg.h"

#include "trigger/bypass.h"
#include "trigger/citus.h"
#include "trigger/returns.h"
#include "trigger/reservations.h"
#include "trigger/watch.h"

#include <sodium/core.h>

extern "C"
{
    PG_MODULE_MAGIC;

    /* NOLINTNEXTLINE(bugprone-reserved-identifier,readability-identifier-naming) */
    PGDLLEXPORT void _PG_init(void)
    {
        if (sodium_init() < 0)
            ereport(ERROR,
                    (errcode(ERRCODE_SYSTEM_ERROR), errmsg("could not initialize libsodium")));
        qht::define_bypass_setting();
        qht::install_citus_hooks();
        qht::install_filter_hooks();
        qht::install_reservation_callbacks();
        qht::install_return_callbacks();
    }
}

/*
 * Loading the library, and the SQL functions that take a plain table or a distributed one.
 */
#include "pg/pg.h"

#include "attach/dml/conditions.h"
#include "attach/session/bypass.h"
#include "citus/commands.h"
#include "attach/session/reinserts.h"
#include "attach/session/reservations.h"
#include "attach/upkeep/in_passing.h"
#include "attach/upkeep/sources.h"
#include "pg/arguments.h"

#include <sodium/core.h>

extern "C"
{
#include "tcop/utility.h"
}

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
        qht::install_executor_hook();
        qht::install_citus_hooks();
        qht::install_source_callbacks();
        qht::install_departure_callback();
        qht::install_reservation_callbacks();
        qht::install_reinsert_callbacks();
    }
}

namespace qht
{

QHT_FUNCTION(qht_attach)
{
    PreventCommandIfReadOnly("qht_attach()");

    const AttachArguments arguments = read_attach_arguments(fcinfo);

    PG_RETURN_OID(is_citus_table(arguments.target) ? attach_to_shards(arguments)
                                                   : attach_filter(arguments));
}

QHT_FUNCTION(qht_detach)
{
    PreventCommandIfReadOnly("qht_detach()");

    const Oid target = DatumGetObjectId(required_argument(fcinfo, 0, "target"));
    const char *name =
        PG_NARGS() > 1 && !PG_ARGISNULL(1) ? text_to_cstring(PG_GETARG_TEXT_PP(1)) : nullptr;

    if (!(is_citus_table(target) ? detach_from_shards : detach_filters)(target, name))
        ereport(ERROR,
                (errcode(ERRCODE_UNDEFINED_OBJECT),
                 name == nullptr
                     ? errmsg("table \"%s\" has no filter attached", get_rel_name(target))
                     : errmsg("table \"%s\" has no filter \"%s\"", get_rel_name(target), name),
                 errhint("The view qht_filters lists the targets of filters.")));
    PG_RETURN_VOID();
}

QHT_FUNCTION(qht_rebuild)
{
    const Oid filter = DatumGetObjectId(required_argument(fcinfo, 0, "filter"));

    (is_citus_table(filter) ? rebuild_on_shards : rebuild_filter)(filter);
    PG_RETURN_VOID();
}

/* The filter is a regclass, or else its name. */
QHT_FUNCTION(qht_resize_table)
{
    const Datum argument = required_argument(fcinfo, 0, "filter");
    const int64 capacity = DatumGetInt64(required_argument(fcinfo, 1, "capacity"));
    const Oid filter = DatumGetObjectId(get_fn_expr_argtype(fcinfo->flinfo, 0) == TEXTOID
                                            ? DirectFunctionCall1(text_regclass, argument)
                                            : argument);

    (is_citus_table(filter) ? resize_on_shards : resize_filter)(filter, capacity);
    PG_RETURN_VOID();
}

} // namespace qht

/*
 * The two functions that give the view qht_filters its columns.  The second came with release 1.1.
 */
#include "pg/result_row.h"
#include "table/settings.h"
#include "table/statistics.h"
#include "attach/catalog/definition.h"
#include "attach/catalog/triggers.h"
#include "attach/upkeep/notes.h"

extern "C"
{
#include "access/relation.h"
#include "utils/rel.h"
}

namespace qht
{

namespace
{

const char *
status_name(const FilterTable &table)
{
    const Watch *watch = watch_of(RelationGetRelid(table.relation));

    if (OidIsValid(watch->target) && !watch->follows_all)
        return "not following";
    switch (filter_status(table))
    {
        case FilterStatus::Ok:
            break;
        case FilterStatus::Refilling:
            return OidIsValid(watch->target) ? "needs refill" : "ok";
        case FilterStatus::PartitionLost:
            return "lacks keys: partition lost";
        case FilterStatus::TriggersDisabled:
            return "lacks keys: triggers were disabled";
        case FilterStatus::KeyAltered:
            return "lacks keys: key altered";
    }
    return "ok";
}

void
read_status(ResultRow *row, Relation filter)
{
    FilterTable table;

    read_settings(filter, &table.shape);
    row->set("format", table.format());
    if (!is_readable(filter))
        return;
    use_filter_table(&table, filter);
    row->set("status", status_name(table));
}

Datum
describe(FunctionCallInfo fcinfo, bool with_counts)
{
    const Oid oid = PG_GETARG_OID(0);
    ResultRow row(fcinfo);
    Relation filter = open_listed_filter(oid);

    if (filter == nullptr)
        PG_RETURN_NULL();

    const Oid target = target_of_filter(oid);

    row.set("target", target);
    if (with_counts)
        show_filter(&row, filter);
    else if (catch_damage([&] { read_status(&row, filter); }) != nullptr)
        row.set("status", "damaged");

    /* TRUNCATE locks the target and then the filter, so do not hold one and wait for the other. */
    relation_close(filter, AccessShareLock);
    if (Relation table = OidIsValid(target) ? try_relation_open(target, AccessShareLock) : nullptr)
    {
        if (const Definition *definition = definition_of_filter(oid))
        {
            AttachArguments arguments;

            describe_options(*definition, &arguments);
            show_options(&row, arguments, false);
        }
        relation_close(table, AccessShareLock);
    }
    return row.datum();
}

} // namespace

QHT_FUNCTION(qht_filter_info)
{
    return describe(fcinfo, true);
}

QHT_FUNCTION(qht_filter_options)
{
    return describe(fcinfo, false);
}

} // namespace qht

/*
 * The two functions that give the view qht_filters its columns.  The second came with release 1.1.
 */
#include "pg/result_row.h"
#include "table/settings.h"
#include "table/statistics.h"
#include "attach/catalog/definition.h"
#include "attach/catalog/triggers.h"
#include "attach/catalog/members.h"
#include "attach/upkeep/sources.h"
#include "table/sql.h"
#include "table/standings.h"

extern "C"
{
#include "access/relation.h"
#include "storage/lmgr.h"
#include "utils/rel.h"
}

namespace qht
{

namespace
{

const char *
status_of(const FilterTable &table, Oid target)
{
    const SourceList list = read_sources(table);
    bool lacks_keys = !table.layout.has_sources && standing_of_all(list) != Standing::Current;

    for (const Member *member : each<Member>(members_of(target)))
    {
        const Token token = token_of(table.relation, member->table);
        const Source *source = find_source(list, member->table);

        if (token.is_member && token.version == 0)
            return get_rel_persistence(member->table) == RELPERSISTENCE_UNLOGGED &&
                           table.relation->rd_rel->relpersistence == RELPERSISTENCE_PERMANENT
                       ? "not following: make the filter table unlogged too"
                       : "not following: enable the triggers, and run qht_rebuild()";
        lacks_keys |= token.is_member && !list.header.is_unlisted &&
                      (source == nullptr || !source->is_fed) && blocks_of(member->table) > 0;
    }
    if (!lacks_keys)
        return "ok";
    return list.header.needs_survey && TransactionIdIsValid(list.header.survey_began)
               ? "needs refill: finish any prepared transactions, and run qht_rebuild()"
               : "lacks keys: run qht_rebuild()";
}

Datum
describe(FunctionCallInfo fcinfo, bool with_counts)
{
    const Oid oid = PG_GETARG_OID(0);
    const Oid target = OidIsValid(oid) ? target_of_filter(oid) : InvalidOid;
    ResultRow row(fcinfo);

    /* The target first, as TRUNCATE locks them. */
    if (OidIsValid(target))
        LockRelationOid(target, AccessShareLock);

    Relation filter = open_listed_filter(oid);

    if (filter == nullptr)
        PG_RETURN_NULL();

    const Definition *definition = definition_of_filter(oid);
    const auto read_status = [&]
    {
        FilterTable table;

        read_settings(filter, &table.shape);
        row.set("format", table.format());
        if (!is_readable(filter))
            return;
        read_filter_table(&table, filter);

        /* Whatever the next writer would mend is not worth reporting. */
        if (definition != nullptr)
            provide_sources(&table, *definition, target, Feeding::InPassing);
        row.set("status", OidIsValid(target) && catalog_version() > Release::V1_0
                              ? status_of(table, target)
                              : "ok");
    };

    row.set("target", target);
    if (catch_error(means_damage, read_status) != nullptr)
        row.set("status", "damaged");
    if (with_counts)
        show_filter(&row, filter);
    if (definition != nullptr)
    {
        AttachArguments arguments;

        describe_options(*definition, &arguments);
        show_options(&row, arguments, false);
    }
    relation_close(filter, AccessShareLock);
    if (OidIsValid(target))
        UnlockRelationOid(target, AccessShareLock);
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

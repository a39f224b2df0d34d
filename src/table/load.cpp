/*
 * Loading values into a filter table.
 */
#include "table/load.h"

#include "pg/local_filter.h"
#include "table/keys.h"
#include "table/triggers.h"

extern "C"
{
#include "access/xact.h"
#include "catalog/namespace.h"
#include "commands/trigger.h"
#include "replication/logicalworker.h"
#include "utils/guc.h"
#include "utils/inval.h"
}

namespace qht
{

bool bypass_setting = false;
List *copied_filters = NIL;

namespace
{

/* Are the keys being put back with rows, which may or may not come?  SET LOGGED does that too. */
bool
is_restoring(Relation filter)
{
    return has_dump_settings() || bypass_setting || OidIsValid(filter->rd_rel->relrewrite) ||
           SessionReplicationRole == SESSION_REPLICATION_ROLE_REPLICA;
}

void
call_for_survey(const FilterTable &table, bool is_copy)
{
    SourceList list = lock_sources(table);

    list.header.needs_survey = list.header.has_unclaimed = true;
    for (Source &source : list)
        source.is_fed = false;
    list.header.survey_after = GetCurrentTransactionId();
    save_and_unlock_sources(&list);
    CacheInvalidateRelcache(table.relation);
    if (is_copy)
    {
        MemoryContext caller = MemoryContextSwitchTo(TopTransactionContext);

        copied_filters = list_append_unique_oid(copied_filters, RelationGetRelid(table.relation));
        MemoryContextSwitchTo(caller);
    }
}

} // namespace

bool
has_dump_settings()
{
    return !check_function_bodies && namespace_search_path[0] == '\0';
}

bool
awaits_dumped_secret(const FilterTable &table)
{
    if (!table.is_blank() || !table.shape.hasher.keyed || !has_dump_settings())
        return false;
    if (table.layout.has_sources)
        call_for_survey(table, false);
    return true;
}

void
load_value(FilterTable *table, const Filter &value, bool is_copy)
{
    const Oid target = cached_target_of(table->relation);
    const bool needs_rows = table->layout.has_sources && is_restoring(table->relation);
    Standings standings;

    /* A value that was never given a key has no kind of key to initialize the table with. */
    if (value.key_kind == 0)
        return;

    /* A subscription copies the filter and the table at different moments.  The rows feed it. */
    if (IsLogicalWorker() && OidIsValid(target) &&
        find_trigger(target, TriggerRole::Follow) != nullptr)
        return;
    if (needs_rows)
        call_for_survey(*table, is_copy);
    initialize_filter_table(table, value.key_kind, &value.shape);

    /*
     * A filter row stands for a range of hashes.  If the value has other rows than the table, a key
     * goes into each of the table's rows that overlap its own.
     */
    for_each_entry(&value,
                   [&](const Entry &entry)
                   {
                       const uint64 rows = table->shape.rows;
                       const uint64 start = entry.address.row * rows;

                       for (uint64 row = start / value.shape.rows;
                            row * value.shape.rows < start + rows; row++)
                           write_key(
                               *table, {static_cast<uint32_t>(row), entry.address.fingerprint},
                               {Intent::Remember, entry.at, needs_rows ? kUnclaimed : kRowless},
                               &standings);
                   });
}

} // namespace qht

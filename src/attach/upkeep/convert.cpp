/*
 * Converting and rewriting attached filters.
 */
#include "attach/upkeep/convert.h"

#include "attach/catalog/members.h"
#include "attach/row_key/row_key.h"
#include "attach/session/reservations.h"
#include "attach/upkeep/sources.h"
#include "key/plan.h"
#include "table/resize.h"
#include "table/standings.h"

extern "C"
{
#include "utils/rel.h"
}

namespace qht
{

namespace
{

/* Its relation is closed again. */
FilterTable
state_of(Oid filter)
{
    FilterTable state;

    release_reservations(filter);
    with_open_filter(filter, [&state](FilterTable *table) { state = *table; });
    return state;
}

void
convert(Oid filter, int64 capacity, uint32 source)
{
    rewrite_filter_table(filter, capacity, 3, source);
    with_open_filter(filter,
                     [](FilterTable *table)
                     {
                         SourceList list = lock_sources(*table);

                         list.header.slots = 0;
                         list.header.is_unlisted = false;
                         list.header.needs_survey = list.header.has_unclaimed = true;
                         save_and_unlock_sources(&list);
                     });
}

} // namespace

/* Keys that no row claims go on needing none, since they may stem from qht_seen. */
void
convert_filter(const Definition &definition)
{
    const FilterTable old = state_of(definition.filter);
    bool is_trusted = false;
    bool is_whole = false;

    if (old.layout.has_sources)
        return;
    lock_members(definition.target, ShareLock);
    with_open_filter(definition.filter,
                     [&](FilterTable *table)
                     {
                         const SourceList list = read_sources(*table);

                         is_trusted = standing_of_all(list) == Standing::Current;
                         is_whole = is_trusted && !list.header.needs_survey &&
                                    std::all_of(list.begin(), list.end(),
                                                [](const Source &source)
                                                { return source.is_fed || source.serial == 0; });
                     });
    convert(definition.filter, old.shape.promise.capacity, is_trusted ? kRowless : kUnclaimed);

    /* With event time, the older formats had only the latest time of each key. */
    with_open_filter(definition.filter,
                     [&](FilterTable *table)
                     {
                         provide_sources(table, definition, definition.target,
                                         is_whole && !table->layout.keeps_each_time
                                             ? Feeding::ClaimsOnly
                                             : Feeding::AtOnce);
                     });
}

void
convert_restored_filter(Oid filter)
{
    if (const FilterTable old = state_of(filter); !old.layout.has_sources)
        convert(filter, old.shape.promise.capacity, kUnclaimed);
}

void
feed_redefined_filter(const Definition &definition, bool has_new_meaning, Feeding how)
{
    Relation target = relation_open(definition.target, NoLock);
    const uint64 kind = planned_kind(plan_key(target, definition)->encoder);
    const FilterTable old = state_of(definition.filter);
    const bool is_kept = old.layout.has_sources && (old.key_kind == kind || old.is_blank());

    relation_close(target, NoLock);
    if (is_kept)
        rewrite_filter_table(definition.filter, old.shape.promise.capacity, old.format(), kGone);
    else
        reset_filter_table(definition.filter);
    with_open_filter(
        definition.filter,
        [&](FilterTable *table)
        {
            uint16 *numbers = same_numbers();

            numbers[kRowless] = numbers[kUnclaimed] = kGone;
            if (has_new_meaning)
            {
                renumber_cells(*table, numbers, nullptr);
                retire_sources(*table, InvalidOid);
            }
            provide_sources(table, definition, definition.target, how);
            if ((has_new_meaning || !is_kept) && !old.is_blank() &&
                !can_add_keys(*table, definition))
                ereport(WARNING,
                        (errmsg("filter table \"%s\" forgets the keys that have changed",
                                RelationGetRelationName(table->relation)),
                         errdetail("No column says when the table's rows arrived, so duplicates of "
                                   "those rows are let through."),
                         errhint("Attach it again with time_column or backfill_time.")));
        });
}

} // namespace qht

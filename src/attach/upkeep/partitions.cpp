/*
 * Keeping a filter true to its table when whole members arrive, leave or are emptied.
 */
#include "attach/upkeep/partitions.h"

#include "table/keys.h"
#include "attach/session/bypass.h"
#include "attach/upkeep/fill.h"
#include "attach/session/reservations.h"
#include "attach/upkeep/row_scan.h"
#include "attach/row_key/stored_row.h"
#include "attach/catalog/triggers.h"
#include "attach/upkeep/notes.h"

extern "C"
{
#include "access/table.h"
#include "utils/snapmgr.h"
}

namespace qht
{

namespace
{

void
remove_keys_of_rows(FilterTable *table, const Definition &definition, const Member &member)
{
    const RowScan scan = {&definition, lappend(NIL, const_cast<Member *>(&member)), false,
                          DT_NOBEGIN, RegisterSnapshot(GetLatestSnapshot())};

    scan_rows(scan,
              [table](KeyReader *reader, ItemPointerData location)
              {
                  StoredRow row = pin_row(reader->table, location);
                  RowKey key;

                  if (read_row_key(reader, &row.tuple, &key) && !key.is_marked)
                      write_key(*table, hash_key(table, key.key), Intent::Remove, key.time);
                  ReleaseBuffer(row.buffer);
              });
    UnregisterSnapshot(scan.snapshot);
}

/* The keys are removed as a DELETE would remove them, so a rollback brings them back. */
void
depart(const Definition &definition, const Member &member, bool is_leaving, bool keeps_keys)
{
    if (!member.holds_rows)
        return;
    release_reservations(definition.filter);
    with_open_filter(definition.filter,
                     [&](FilterTable *table)
                     {
                         Relation relation = table_open(member.table, AccessShareLock);
                         const bool must_read =
                             announce_departure(*table, relation, is_leaving, keeps_keys);

                         table_close(relation, NoLock);
                         if (must_read && !table->is_blank())
                             remove_keys_of_rows(table, definition, member);
                     });
}

} // namespace

void
follow_truncate(Relation table)
{
    const Oid oid = RelationGetRelid(table);
    const Oid target = target_above(oid);

    for (const Definition *definition : each<Definition>(definitions_of(target)))
    {
        if (target == oid)
            reset_filter_table(definition->filter);
        else if (table->rd_rel->relkind == RELKIND_RELATION)
            depart(*definition, *find_member(members_of(oid), oid), false, definition->exact);
    }
}

void
follow_drop(Oid target, Oid member)
{
    for (const Definition *definition : each<Definition>(definitions_of(target)))
    {
        for (const Member *dropped : each<Member>(members_of(member)))
            depart(*definition, *dropped, true, definition->tolerates_loss());
    }
}

void
follow_arrival(Oid partition)
{
    const Oid target = target_above(parent_of(partition));

    if (!OidIsValid(target) || find_trigger(target, TriggerRole::Follow) == nullptr)
        return;
    create_statement_triggers(partition);

    List *members = members_of(partition);

    if (!has_any_blocks(members))
        return;
    for (const Definition *definition : each<Definition>(definitions_of(target)))
    {
        release_reservations(definition->filter);
        with_open_filter(definition->filter,
                         [&](FilterTable *table)
                         {
                             /* A refill reads the new partition along with the others. */
                             const bool refills = filter_status(*table) == FilterStatus::Refilling;

                             compare_watch(watch_of(definition->filter), table);
                             if (!refills)
                                 fill_filter(table, *definition, members, FillMode::Arrival);
                         });
    }
}

/* Even without forget_deleted, since the rows still exist and may be on their way back. */
void
follow_detach(Oid parent, Oid partition)
{
    List *definitions = definitions_of(target_above(parent));

    if (definitions == NIL)
        return;
    for (const Member *member : each<Member>(members_of(partition)))
    {
        for (const Definition *definition : each<Definition>(definitions))
            depart(*definition, *member, true, definition->exact);
        if (const CatalogTrigger *trigger = find_trigger(member->table, TriggerRole::Statement))
            drop_trigger(trigger->oid);
    }
}

void
follow_disabling(Oid table)
{
    const Oid target = target_above(table);
    List *unfollowed = NIL;
    bool is_any_followed = false;

    if (!OidIsValid(target))
        return;
    for (Member *member : each<Member>(members_of(table)))
    {
        is_any_followed |= member->is_followed;
        if (member->holds_rows && !member->is_followed)
            unfollowed = lappend(unfollowed, member);
    }
    if (unfollowed == NIL)
        return;

    const bool has_rows = has_any_blocks(unfollowed);

    for (const Definition *definition : each<Definition>(definitions_of(target)))
    {
        if (table == target && !is_any_followed && has_rows && !definition->tolerates_loss())
            reset_filter_table(definition->filter);
        for (const Member *member : each<Member>(unfollowed))
            depart(*definition, *member, true, definition->tolerates_loss());

        /* pg_restore --disable-triggers loads an empty table, and brings the filter's keys too. */
        if (!has_rows && has_dump_settings())
            continue;
        set_filter_status(definition->filter, FilterStatus::TriggersDisabled);
        ereport(WARNING,
                (errmsg("filter table \"%s\" cannot follow table \"%s\" without its triggers",
                        get_rel_name(definition->filter), get_rel_name(table)),
                 errdetail("It stops no row until they are enabled, and will then lack keys."),
                 errhint("Call qht_rebuild() afterwards.  To load rows unchecked, use qht.bypass "
                         "instead.")));
    }
}

} // namespace qht

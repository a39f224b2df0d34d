/*
 * Keeping a filter true to its table when whole members arrive, leave or are emptied.
 */
#include "trigger/partitions.h"

#include "table/keys.h"
#include "trigger/bypass.h"
#include "trigger/fill.h"
#include "trigger/reservations.h"
#include "trigger/row_scan.h"
#include "trigger/stored_row.h"
#include "trigger/triggers.h"
#include "trigger/notes.h"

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
remove_keys_of_rows(FilterTable *table, const Attachment &attachment, const Member &member)
{
    const RowScan scan = {&attachment, lappend(NIL, const_cast<Member *>(&member)), false,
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
depart(const Attachment &attachment, const Member &member, bool is_leaving, bool keeps_keys)
{
    if (!member.holds_rows)
        return;
    release_reservations(attachment.filter);
    with_open_filter(attachment.filter,
                     [&](FilterTable *table)
                     {
                         Relation relation = table_open(member.table, AccessShareLock);
                         const bool must_read =
                             announce_departure(*table, relation, is_leaving, keeps_keys);

                         table_close(relation, NoLock);
                         if (must_read && !table->is_blank())
                             remove_keys_of_rows(table, attachment, member);
                     });
}

} // namespace

void
follow_truncate(Relation table)
{
    const Oid oid = RelationGetRelid(table);
    const Oid target = target_above(oid);

    for (const Attachment *attachment : each<Attachment>(attachments_of(target)))
    {
        if (target == oid)
            reset_filter_table(attachment->filter);
        else if (table->rd_rel->relkind == RELKIND_RELATION)
            depart(*attachment, *find_member(members_of(oid), oid), false, attachment->exact);
    }
}

void
follow_drop(Oid target, Oid member)
{
    for (const Attachment *attachment : each<Attachment>(attachments_of(target)))
    {
        for (const Member *dropped : each<Member>(members_of(member)))
            depart(*attachment, *dropped, true, attachment->tolerates_loss());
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
    for (const Attachment *attachment : each<Attachment>(attachments_of(target)))
    {
        release_reservations(attachment->filter);
        with_open_filter(attachment->filter,
                         [&](FilterTable *table)
                         {
                             /* A refill reads the new partition along with the others. */
                             const bool refills = filter_status(*table) == FilterStatus::Refilling;

                             compare_watch(watch_of(attachment->filter), table);
                             if (!refills)
                                 fill_filter(table, *attachment, members, FillMode::Arrival);
                         });
    }
}

/* Even without forget_deleted, since the rows still exist and may be on their way back. */
void
follow_detach(Oid parent, Oid partition)
{
    List *attachments = attachments_of(target_above(parent));

    if (attachments == NIL)
        return;
    for (const Member *member : each<Member>(members_of(partition)))
    {
        for (const Attachment *attachment : each<Attachment>(attachments))
            depart(*attachment, *member, true, attachment->exact);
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

    for (const Attachment *attachment : each<Attachment>(attachments_of(target)))
    {
        if (table == target && !is_any_followed && has_rows && !attachment->tolerates_loss())
            reset_filter_table(attachment->filter);
        for (const Member *member : each<Member>(unfollowed))
            depart(*attachment, *member, true, attachment->tolerates_loss());

        /* pg_restore --disable-triggers loads an empty table, and brings the filter's keys too. */
        if (!has_rows && has_dump_settings())
            continue;
        set_filter_status(attachment->filter, FilterStatus::TriggersDisabled);
        ereport(WARNING,
                (errmsg("filter table \"%s\" cannot follow table \"%s\" without its triggers",
                        get_rel_name(attachment->filter), get_rel_name(table)),
                 errdetail("It stops no row until they are enabled, and will then lack keys."),
                 errhint("Call qht_rebuild() afterwards.  To load rows unchecked, use qht.bypass "
                         "instead.")));
    }
}

} // namespace qht

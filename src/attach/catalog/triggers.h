/*
 * The triggers that qht_attach makes, and the tables that they cover.  README lists them.
 */
#pragma once

#include "attach/catalog/version.h"

extern "C"
{
#include "nodes/pg_list.h"
#include "utils/reltrigger.h"
}

namespace qht
{

constexpr char kCheckTriggerName[] = "zz_qht_dedup";
constexpr char kDefinitionTriggerName[] = "qht_detach_first";
constexpr char kBacklinkTriggerName[] = "qht_target";

/* A trigger that runs qht_dedup is known by its form, since users may rename it. */
enum class TriggerRole
{
    Check,      /* BEFORE INSERT FOR EACH ROW */
    Follow,     /* AFTER ... FOR EACH ROW WHEN (qht_follow(...)) */
    Statement,  /* BEFORE UPDATE OR DELETE OR TRUNCATE FOR EACH STATEMENT */
    Definition, /* one for each filter; see definition.h */
    Backlink,   /* on the filter, FROM its target */
    HandWritten,
};

TriggerRole role_of(const Trigger &trigger);

/* The schema that the extension is in, and the OIDs of qht_dedup and qht_column. */
Oid extension_schema();
Oid dedup_function();
Oid column_function();

/* A trigger that runs qht_dedup, as pg_trigger has it. */
struct CatalogTrigger
{
    Oid oid;
    Oid table;
    const char *name;
    TriggerRole role;
    int16 type;
    char enabled;
    bool is_clone;
    Oid target;               /* of a backlink */
    TransactionId written_by; /* the catalog row's xmin */
};

/* Those of one table, or of all tables for InvalidOid.  This takes no lock on them. */
List *triggers_of(Oid table);

/* The first with a role, or NULL. */
const CatalogTrigger *find_trigger(Oid table, TriggerRole role);

/* The table that a filter was attached to, or InvalidOid. */
Oid target_of_filter(Oid filter);

/* Gives a table the triggers that all its filters share, unless it has them. */
void create_check_trigger(Oid target);
void create_follow_triggers(Oid target);

/* The same for a table that has the check trigger of release 1.0; for any other, nothing. */
void complete_old_triggers(Oid table);

/* PostgreSQL clones only row triggers, so each partition needs this. */
void create_statement_triggers(Oid table);

/*
 * Makes the following triggers of a table and its members fire in every replication role, unless
 * they are disabled, and takes from a 1.0 check trigger the events that they now cover.
 */
void adjust_triggers(Oid table);

void drop_trigger(Oid trigger);

} // namespace qht

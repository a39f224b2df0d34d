/*
 * Reading the triggers that tie a filter to a table.  src/attach/README lists them.
 */
#pragma once

#include "pg/pg.h"

#include "pg/list.h"

extern "C"
{
#include "catalog/pg_inherits.h"
#include "utils/reltrigger.h"
}

namespace qht
{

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
    Oid target; /* of a backlink */
    HeapTuple row;
};

/* Those of one table, or of all tables for InvalidOid.  This takes no lock on them. */
List *triggers_of(Oid table);

/* The first with a role, or NULL. */
const CatalogTrigger *find_trigger(Oid table, TriggerRole role);

/* The table that a filter was attached to, or InvalidOid. */
Oid target_of_filter(Oid filter);

/* Copies of the rows of pg_inherits for a table's children, and for its first parent or NULL. */
List *links_to_children(Oid table);
HeapTuple link_to_parent(Oid table);

inline const FormData_pg_inherits *
link_of(HeapTuple row)
{
    return reinterpret_cast<Form_pg_inherits>(GETSTRUCT(row));
}

/* The rows of pg_depend that refer to an object. */
List *dependents_of(Oid catalog, Oid object);

} // namespace qht

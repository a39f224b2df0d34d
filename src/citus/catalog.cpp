/*
 * Reading Citus's metadata, and running queries on shards.
 */
#include "citus/catalog.h"

#include "table/sql.h"
#include "citus/commands.h"
#include "attach/catalog/members.h"
#include "attach/catalog/run_as.h"
#include "attach/catalog/triggers.h"

extern "C"
{
#include "access/relation.h"
#include "commands/extension.h"
#include "storage/lmgr.h"
#include "utils/guc.h"
}

namespace qht
{

namespace
{

/* A shard may get this many times its share of the keys. */
constexpr double kSlackForSkew = 1.5;

/* With fewer keys than this to a shard, chance alone could use up that slack. */
constexpr double kLeastShardCapacity = 1000;

bool
is_true(const char *value)
{
    return strcmp(value, "t") == 0;
}

[[noreturn]] void
refuse(Oid table, const char *kind, const char *detail, const char *hint)
{
    ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
                    errmsg("cannot attach a filter to %s \"%s\"", kind, get_rel_name(table)),
                    errdetail_internal("%s", detail), errhint("%s", hint)));
    pg_unreachable();
}

bool
is_in_key(const Definition &definition, AttrNumber column)
{
    for (Node *element : each<Node>(definition.key))
    {
        if (IsA(element, Var) && castNode(Var, element)->varattno == column)
            return true;
    }
    return false;
}

} // namespace

bool
has_citus()
{
    return OidIsValid(get_extension_oid("citus", true));
}

bool
is_citus_table(Oid table)
{
    return has_citus() &&
           select_row(psprintf("SELECT 1 FROM pg_dist_partition WHERE logicalrelid = %u::oid",
                               table)) != nullptr;
}

bool
is_coordinator()
{
    return !has_citus() ||
           select_row("SELECT 1 FROM pg_dist_local_group WHERE groupid <> 0") == nullptr;
}

void
check_distribution(const Definition &definition)
{
    constexpr char kCopiesDisagree[] = "The filters of a shard's copies could keep different rows.";
    const Oid table = definition.target;
    const char **row =
        select_row(psprintf("SELECT repmodel = 't', partmethod = 'n' AND colocationid = 0, "
                            "       partmethod IN ('h', 'n') AND repmodel = 's', "
                            "       column_to_column_name(logicalrelid, partkey) "
                            "FROM pg_dist_partition WHERE logicalrelid = %u::oid",
                            table));

    if (row == nullptr)
        elog(ERROR, "relation %u is not in pg_dist_partition", table);

    const char *column = row[3];

    if (is_true(row[0]))
        refuse(table, "reference table", kCopiesDisagree,
               "Use a unique index, or distribute the table by a column of the key.");
    if (is_true(row[1]))
        refuse(table, "Citus local table",
               "Citus can turn it into a reference table without telling the filter.",
               "Call create_distributed_table() first.  With NULL for the column, the table stays "
               "in one piece.");
    if (!is_true(row[2]))
        refuse(table, "replicated table", kCopiesDisagree,
               "Distribute the table by hash, with citus.shard_replication_factor set to 1.");
    if (column != nullptr && !is_in_key(definition, get_attnum(table, column)))
        ereport(ERROR,
                (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
                 errmsg("the key of table \"%s\" must include its distribution column \"%s\"",
                        get_rel_name(table), column),
                 errdetail("Rows with the same key could reach different shards."),
                 errhint("Add the column to the key, or distribute the table by a column of the "
                         "key.")));
}

/*
 * On a new node, Citus makes a table after the types of its columns and the functions of its
 * triggers, and other objects in the order in which it learned of them.  It makes an extension as a
 * whole, and an array type with its element.
 */
void
check_order_of_creation(Oid table, Oid trigger)
{
    const char **late = select_row(psprintf(
        "WITH used AS ("
        "    SELECT d.classid, d.refclassid, d.refobjid, coalesce(whole.refobjid, d.refobjid) AS "
        "made "
        "    FROM pg_depend d LEFT JOIN pg_depend whole ON whole.deptype IN ('e', 'i') "
        "         AND (whole.classid, whole.objid) = (d.refclassid, d.refobjid) "
        "    WHERE (d.classid, d.objid) IN (('pg_class'::regclass, %u::oid), "
        "                                   ('pg_trigger'::regclass, %u::oid))), "
        "early AS (SELECT unnest(ARRAY[made, refobjid]) FROM used "
        "          WHERE classid = 'pg_class'::regclass OR refclassid = 'pg_proc'::regclass) "
        "SELECT pg_describe_object(refclassid, refobjid, 0) FROM used "
        "WHERE made > %u::oid AND made NOT IN (TABLE early)",
        table, trigger, table));

    if (late != nullptr)
        ereport(ERROR,
                (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
                 errmsg("cannot use %s in the filter of distributed table \"%s\"", late[0],
                        get_rel_name(table)),
                 errdetail(
                     "It is newer than the table, so Citus would make it too late on a new node."),
                 errhint("Put that part of the expression into an immutable function.")));
}

int64
capacity_of_shard(Oid table, int64 capacity)
{
    /* A table with a single shard has no range of hashes. */
    const char **widest = select_row(
        psprintf("SELECT coalesce(max(shardmaxvalue::int8 - shardminvalue::int8 + 1) / 2 ^ 32, 1) "
                 "FROM pg_dist_shard WHERE logicalrelid = %u::oid",
                 table));
    const auto whole = static_cast<double>(capacity);
    const double share =
        whole * DatumGetFloat8(DirectFunctionCall1(float8in, CStringGetDatum(widest[0])));
    const double room = std::max(std::ceil(share * kSlackForSkew), kLeastShardCapacity);

    return room < whole ? static_cast<int64>(room) : capacity;
}

const char *
shard_suffix(const char *name)
{
    const char *underscore = strrchr(name, '_');
    const char *digits = underscore != nullptr ? underscore + 1 : "";

    return digits[0] != '\0' && digits[strspn(digits, "0123456789")] == '\0' ? digits : nullptr;
}

/*
 * Citus adds the shard's id to both names.  So might a user, so we also look for Citus's hand: its
 * own connection, since a new shard is not yet in the metadata there, or else the metadata.
 */
bool
is_copy_on_shard(Oid table, const char *trigger)
{
    constexpr char kInternalConnection[] = "citus_internal";
    const char *id = shard_suffix(get_rel_name(table));

    if (id == nullptr || shard_suffix(trigger) == nullptr ||
        strcmp(id, shard_suffix(trigger)) != 0 || !has_citus())
        return false;
    return strncmp(application_name, kInternalConnection, strlen(kInternalConnection)) == 0 ||
           select_row(psprintf("SELECT 1 FROM pg_dist_shard WHERE shardid::text = '%s' AND "
                               "to_regclass(shard_name(logicalrelid, shardid)) = %u::oid",
                               id, table)) != nullptr;
}

const char *
on_each_shard(Oid table, const char *name, const char *query)
{
    const char *before = psprintf("WITH shard AS MATERIALIZED (SELECT %s(",
                                  qualified_name(extension_schema(), "qht_shard_filter"));
    const char *after = psprintf(", %s) AS filter) %s", quote_literal_cstr(name), query);

    /* Citus passes the command through format(), so any other percent sign has to be doubled. */
    return psprintf("run_command_on_shards(%u::oid, replace(%s, '%%', '%%%%') || '%%L' || "
                    "replace(%s, '%%', '%%%%'), parallel => false)",
                    table, quote_literal_cstr(before), quote_literal_cstr(after));
}

bool
holds_lock_on_shards(Oid table, LOCKMODE mode)
{
    bool holds = false;

    for (const Member *member : each<Member>(members_of(table)))
    {
        Relation relation = try_relation_open(member->table, AccessShareLock);

        if (relation == nullptr)
            continue;
        holds |= CheckRelationLockedByMe(relation, mode, true);
        relation_close(relation, AccessShareLock);
    }
    return holds;
}

} // namespace qht

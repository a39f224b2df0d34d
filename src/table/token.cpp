/*
 * Reading tokens from the catalogs, and caching them.
 */
#include "table/token.h"

#include "pg/compat.h"
#include "pg/hash_table.h"
#include "table/triggers.h"

extern "C"
{
#include "access/relation.h"
#include "access/xact.h"
#include "catalog/index.h"
#include "catalog/pg_am.h"
#include "catalog/pg_depend.h"
#include "catalog/pg_trigger.h"
#include "commands/trigger.h"
#include "common/hashfn.h"
#include "storage/lmgr.h"
#include "utils/inval.h"
#include "utils/syscache.h"
}

namespace qht
{

uint64 token_epoch = 1;

namespace
{

constexpr int kAllRowEvents = TRIGGER_TYPE_INSERT | TRIGGER_TYPE_UPDATE | TRIGGER_TYPE_DELETE;

/* The versions of some catalog rows.  A sum, since renaming other triggers changes their order. */
struct Versions
{
    uint64 lasting;
    uint64 own;
    TransactionId made_by;

    void add(const Versions &other)
    {
        lasting += other.lasting;
        own += other.own;

        /* Of our own subtransactions, the newest is the first to be rolled back. */
        if (TransactionIdFollows(other.made_by, made_by))
            made_by = other.made_by;
    }

    void add(Oid oid, HeapTuple row)
    {
        add({hash_uint32_extended(oid, HeapTupleHeaderGetRawXmin(row->t_data)),
             hash_uint32_extended(oid, itemptr_encode(&row->t_self)), own_writer(row)});
    }

    static TransactionId own_writer(HeapTuple row)
    {
        const TransactionId writer = HeapTupleHeaderGetXmin(row->t_data);

        return TransactionIdIsCurrentTransactionId(writer) ? writer : InvalidTransactionId;
    }
};

/* One relation's part of a token. */
struct Part
{
    Oid relation;
    uint64 generation; /* zero until it has been read */
    bool is_leaf;      /* no other part rests on it */
    Oid target;
    Versions links; /* up to the target; for a filter, its definition */
    Versions triggers;
    Oid storage;
    bool holds_rows;
    bool is_followed;
    char persistence;
};

HTAB *parts = nullptr;
uint64 generation = 1;

void
invalidate(Datum, Oid relation)
{
    const auto *part = static_cast<Part *>(hash_search(parts, &relation, HASH_FIND, nullptr));

    if (part == nullptr && OidIsValid(relation))
        return;
    token_epoch++;
    if (part == nullptr || !part->is_leaf)
        generation++;
    hash_search(parts, &relation, HASH_REMOVE, nullptr);
}

Part part_of(Oid relation, void (*read)(Part *));
void read_table(Part *part);

/* From here on, a change to the table invalidates all parts. */
Part
part_to_rest_on(Oid table)
{
    const Part part = part_of(table, read_table);

    if (void *kept = hash_search(parts, &table, HASH_FIND, nullptr))
        static_cast<Part *>(kept)->is_leaf = false;
    return part;
}

/* Returns whether it has a definition. */
bool
read_triggers(Part *part)
{
    int followed_events = 0;
    bool fires_always = true;
    bool is_target = false;

    for (const CatalogTrigger *trigger : each<CatalogTrigger>(triggers_of(part->relation)))
    {
        is_target |= trigger->role == TriggerRole::Definition;
        if (trigger->role != TriggerRole::Follow && trigger->role != TriggerRole::Statement)
            continue;
        part->triggers.add(trigger->oid, trigger->row);
        fires_always &= trigger->enabled == TRIGGER_FIRES_ALWAYS;
        if (trigger->role == TriggerRole::Follow)
            followed_events |= trigger->type;
        else if (TRIGGER_FOR_TRUNCATE(trigger->type))
            part->storage = InvalidOid;
    }
    part->is_followed = fires_always && (followed_events & kAllRowEvents) == kAllRowEvents;
    return is_target;
}

void
read_table(Part *part)
{
    HeapTuple tuple = SearchSysCacheCopy1(RELOID, ObjectIdGetDatum(part->relation));

    if (!HeapTupleIsValid(tuple))
        return;

    const auto *form = reinterpret_cast<Form_pg_class>(GETSTRUCT(tuple));

    part->holds_rows = form->relkind == RELKIND_RELATION && form->relam == HEAP_TABLE_AM_OID;
    part->persistence = form->relpersistence;
    part->storage = form->relfilenode;
    if (read_triggers(part))
        part->target = part->relation;
    else if (HeapTuple link = link_to_parent(part->relation);
             link != nullptr && !is_detach_pending(link_of(link)))
    {
        check_stack_depth();

        const Part parent = part_to_rest_on(link_of(link)->inhparent);

        part->target = parent.target;
        part->links = parent.links;
        part->links.add(part->relation, link);
    }
    part->triggers.add({part->storage, form->relfilenode,
                        OidIsValid(part->storage) ? Versions::own_writer(tuple) : 0});
}

/* The definition is the trigger on the target that mentions the filter. */
void
read_filter(Part *part)
{
    part->target = target_of_filter(part->relation);
    if (!OidIsValid(part->target))
        return;

    part_to_rest_on(part->target);

    List *dependents = dependents_of(RelationRelationId, part->relation);

    for (const CatalogTrigger *trigger : each<CatalogTrigger>(triggers_of(part->target)))
    {
        for (const FormData_pg_depend *dependent : each<FormData_pg_depend>(dependents))
        {
            if (dependent->classid == TriggerRelationId && dependent->objid == trigger->oid &&
                trigger->role == TriggerRole::Definition)
            {
                part->links.add(trigger->oid, trigger->row);
                part->is_followed = true;
            }
        }
    }
}

/* An entry that is invalidated while it is being read is gone afterwards, and so is not kept. */
Part
part_of(Oid relation, void (*read)(Part *))
{
    bool found;

    if (parts == nullptr)
    {
        parts = create_hash_table<Oid, Part>("qht tokens", 64, TopMemoryContext);
        CacheRegisterRelcacheCallback(invalidate, 0);
    }

    auto *entry = static_cast<Part *>(hash_search(parts, &relation, HASH_ENTER, &found));

    if (found && entry->generation == generation)
        return *entry;

    Part part = {};

    part.relation = relation;
    *entry = part;
    part.generation = generation;
    part.is_leaf = true;

    MemoryContext scratch =
        AllocSetContextCreate(CurrentMemoryContext, "qht token", ALLOCSET_DEFAULT_SIZES);
    MemoryContext caller = MemoryContextSwitchTo(scratch);

    read(&part);
    MemoryContextSwitchTo(caller);
    MemoryContextDelete(scratch);
    if (void *kept = hash_search(parts, &relation, HASH_FIND, nullptr))
        *static_cast<Part *>(kept) = part;
    return part;
}

} // namespace

Token
token_of(Relation filter, Oid member)
{
    const Part definition = part_of(RelationGetRelid(filter), read_filter);
    const Part table = part_of(member, read_table);
    Versions versions = definition.links;
    Token token = {};

    versions.add(table.links);
    versions.add(table.triggers);
    token.is_member =
        table.holds_rows && OidIsValid(table.target) && table.target == definition.target;

    /* A crash empties an unlogged table, and changes nothing in the catalogs. */
    if (token.is_member && table.is_followed && definition.is_followed &&
        (table.persistence != RELPERSISTENCE_UNLOGGED ||
         filter->rd_rel->relpersistence != RELPERSISTENCE_PERMANENT))
        token.version = versions.lasting | 1ULL << 63;
    if (TransactionIdIsCurrentTransactionId(versions.made_by))
        token.made_by = versions.made_by;
    token.own_version = static_cast<uint32>(versions.own);
    token.storage = table.storage;
    token.is_volatile =
        table.persistence == RELPERSISTENCE_TEMP || TransactionIdIsValid(token.made_by);
    return token;
}

Oid
cached_target_of(Relation filter)
{
    return part_of(RelationGetRelid(filter), read_filter).target;
}

BlockNumber
blocks_of(Oid table)
{
    BlockNumber blocks = 0;

    if (!ConditionalLockRelationOid(table, AccessShareLock))
        return 0;
    if (Relation relation = try_relation_open(table, NoLock))
    {
        blocks = RELATION_IS_OTHER_TEMP(relation) ? 0 : RelationGetNumberOfBlocks(relation);
        relation_close(relation, NoLock);
    }
    UnlockRelationOid(table, AccessShareLock);
    return blocks;
}

bool
holds_lock(Oid table, LOCKMODE mode)
{
    LOCKTAG tag;

    SET_LOCKTAG_RELATION(tag, MyDatabaseId, table);
    return lock_is_held(&tag, mode);
}

bool
holds_ddl_lock(Oid table)
{
    return holds_lock(table, AccessExclusiveLock) || holds_lock(table, ShareRowExclusiveLock);
}

} // namespace qht

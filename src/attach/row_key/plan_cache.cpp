/*
 * The cache of key plans.
 */
#include "attach/row_key/plan_cache.h"

#include "attach/catalog/columns.h"
#include "attach/catalog/members.h"
#include "pg/hash_table.h"
#include "table/load.h"

extern "C"
{
#include "access/table.h"
#include "utils/inval.h"
#include "utils/rel.h"
#include "utils/syscache.h"
}

namespace qht
{

namespace
{

struct CacheKey
{
    Oid table;
    Oid trigger;
};

struct CacheEntry
{
    CacheKey key;
    MemoryContext context;
    List *plans;
};

HTAB *cache = nullptr;
CacheEntry last_found; /* saves most statements the search */
uint64 invalidations = 0;

bool
depends_on(const CacheEntry &entry, Oid relation)
{
    for (const KeyPlan *plan : each<KeyPlan>(entry.plans))
    {
        const Definition &definition = plan->definition;

        if (relation == definition.target || relation == definition.filter ||
            relation == definition.divert_to)
            return true;
    }
    return relation == entry.key.table;
}

void
invalidate_relation(Datum, Oid relation)
{
    HASH_SEQ_STATUS status;

    invalidations++;
    last_found = {};
    hash_seq_init(&status, cache);
    while (auto *entry = static_cast<CacheEntry *>(hash_seq_search(&status)))
    {
        if (OidIsValid(relation) && !depends_on(*entry, relation))
            continue;

        /* A statement may be using the plans. */
        if (TopTransactionContext != nullptr)
            MemoryContextSetParent(entry->context, TopTransactionContext);
        else
            MemoryContextDelete(entry->context);
        hash_search(cache, &entry->key, HASH_REMOVE, nullptr);
    }
}

void
create_cache()
{
    const auto invalidate_all = [](Datum, int, uint32) { invalidate_relation(0, InvalidOid); };

    cache = create_hash_table<CacheKey, CacheEntry>("qht key plans", 16, TopMemoryContext);
    CacheRegisterRelcacheCallback(invalidate_relation, 0);

    /* Tables are named through their schemas, and functions may have been inlined. */
    CacheRegisterSyscacheCallback(NAMESPACEOID, invalidate_all, 0);
    CacheRegisterSyscacheCallback(PROCOID, invalidate_all, 0);
}

List *
definitions_above(Relation table)
{
    const Oid oid = target_above(RelationGetRelid(table));

    if (!OidIsValid(oid))
        return NIL;

    Relation target = table_open(oid, AccessShareLock);

    check_is_not_partition(target);

    /* A parallel restore may load rows while the table has only some of its triggers. */
    List *definitions = read_definitions(target, !has_dump_settings());

    table_close(target, NoLock);
    return definitions;
}

} // namespace

List *
key_plans_for(Relation table, const Trigger *hand_written)
{
    const CacheKey key = {RelationGetRelid(table),
                          hand_written != nullptr ? hand_written->tgoid : InvalidOid};

    if (key.table == last_found.key.table && key.trigger == last_found.key.trigger)
        return last_found.plans;
    if (cache == nullptr)
        create_cache();
    if (const void *entry = hash_search(cache, &key, HASH_FIND, nullptr))
        return (last_found = *static_cast<const CacheEntry *>(entry)).plans;

    const uint64 invalidations_before = invalidations;
    MemoryContext context =
        AllocSetContextCreate(TopTransactionContext, "qht key plan", ALLOCSET_SMALL_SIZES);
    MemoryContext caller = MemoryContextSwitchTo(context);
    List *definitions = hand_written != nullptr
                            ? lappend(NIL, read_hand_written(table, hand_written))
                            : definitions_above(table);
    List *plans = NIL;

    for (const Definition *definition : each<Definition>(definitions))
        plans = lappend(plans, plan_key(table, *definition));
    MemoryContextSwitchTo(caller);

    /* What was read while the catalogs changed is not kept.  Nor is the lack of a filter. */
    if (invalidations == invalidations_before && plans != NIL && !has_dump_settings())
    {
        *static_cast<CacheEntry *>(hash_search(cache, &key, HASH_ENTER, nullptr)) = {key, context,
                                                                                     plans};
        MemoryContextSetParent(context, CacheMemoryContext);
    }
    return plans;
}

} // namespace qht

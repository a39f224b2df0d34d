/*
 * A cache of bindings, so that a one-row INSERT does not pay for reading one.
 */
#include "trigger/binding.h"

extern "C"
{
#include "utils/hsearch.h"
#include "utils/inval.h"
#include "utils/rel.h"
}

namespace qht
{

namespace
{

struct CacheEntry
{
    Oid trigger; /* the hash key */
    Oid table;
    Binding binding;
};

HTAB *cache = nullptr;
uint64 invalidations = 0;

void
invalidate(Datum, Oid relation)
{
    HASH_SEQ_STATUS status;

    invalidations++;
    hash_seq_init(&status, cache);
    while (auto *entry = static_cast<CacheEntry *>(hash_seq_search(&status)))
    {
        if (!OidIsValid(relation) || relation == entry->table || relation == entry->binding.root ||
            relation == entry->binding.filter)
            hash_search(cache, &entry->trigger, HASH_REMOVE, nullptr);
    }
}

void
create_cache()
{
    HASHCTL control = {};

    control.keysize = sizeof(Oid);
    control.entrysize = sizeof(CacheEntry);
    cache = hash_create("qht bindings", 16, &control, HASH_ELEM | HASH_BLOBS);
    CacheRegisterRelcacheCallback(invalidate, 0);
}

} // namespace

Binding
cached_binding(Relation table, const Trigger *trigger)
{
    if (cache == nullptr)
        create_cache();
    if (const void *entry = hash_search(cache, &trigger->tgoid, HASH_FIND, nullptr))
        return static_cast<const CacheEntry *>(entry)->binding;

    const uint64 invalidations_before = invalidations;
    const Binding binding = read_binding(table, trigger);

    /* What was read while the catalogs changed serves this statement only. */
    if (invalidations == invalidations_before)
        *static_cast<CacheEntry *>(hash_search(cache, &trigger->tgoid, HASH_ENTER, nullptr)) = {
            trigger->tgoid, RelationGetRelid(table), binding};
    return binding;
}

} // namespace qht

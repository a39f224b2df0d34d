/*
 * Opening a filter table, initializing it on first use, and resetting it.
 */
#include "table/filter_table.h"

#include "core/format.h"
#include "pg/compat.h"
#include "key/key.h"
#include "table/access_method.h"
#include "table/pages.h"
#include "table/settings.h"

extern "C"
{
#include "access/relation.h"
#include "access/table.h"
#include "access/xact.h"
#include "access/xlog.h"
}

namespace qht
{

namespace
{

/*
 * In place of cells, an initialized metapage has its PageKind in one byte, and an empty value in
 * the exchange form.  In format 1 that byte is the value's own first, and so release 1.0 refuses
 * the other kinds.
 */
constexpr size_t kKindAt = kPageRowsAt;
constexpr size_t kValueBytes = kHeaderBytes + kSlackBytes + kChecksumBytes;
constexpr size_t kShapeBytes = sizeof(uint64_t) + kValueBytes;

static_assert(kKindAt + kShapeBytes <= kListAt);

size_t
value_offset(PageKind kind)
{
    return kKindAt + (kind == PageKind::Format1 ? 0 : sizeof(uint64_t));
}

void
set_shape(FilterTable *table, const TableShape &shape)
{
    table->shape = shape;
    table->layout = qht_page_layout(&shape);

    /*
     * Front pages save WAL, and cost time.  A table that writes no WAL leaves them empty, which is
     * safe because SET LOGGED and SET UNLOGGED load the keys into new storage.
     */
    if (table->relation->rd_rel->relpersistence != RELPERSISTENCE_PERMANENT)
        table->layout.front_pages = 0;
}

void
set_blank(FilterTable *table, Relation relation)
{
    *table = {};
    table->relation = relation;
}

/* Fills in the table from a locked metapage, if it is initialized. */
void
read_shape(FilterTable *table, Buffer buffer)
{
    const uint8_t *body = body_of(BufferGetPage(buffer));
    const auto kind = static_cast<PageKind>(body[kKindAt]);
    Filter value;

    check_page(table->relation, buffer);
    if (std::all_of(body + kKindAt, body + kKindAt + kShapeBytes,
                    [](uint8_t byte) { return byte == 0; }))
        return;
    if (qht_filter_open_sealed(&value, body + value_offset(kind), kValueBytes) != Status::Ok ||
        !is_table_shape(value.shape, body[kKindAt]) || value.key_kind == 0)
        report_damage(table->relation, kMetaBlock);
    set_shape(table, {value.shape, kind});
    table->key_kind = value.key_kind;
}

/*
 * The metapage is formatted before any other block, so one that is still new among others has been
 * zeroed.  After a crash, though, a block can exist whose record was lost.  Its successors' were
 * then lost too.
 */
void
check_new_metapage(Relation relation)
{
    if (RelationGetNumberOfBlocks(relation) <= 1)
        return;

    const Buffer next = lock_block(relation, kMetaBlock + 1, false);

    if (!PageIsNew(BufferGetPage(next)))
        report_damage(relation, kMetaBlock);
    UnlockReleaseBuffer(next);
}

Hasher
with_random_secret(Hasher hasher)
{
    if (hasher.keyed && !pg_strong_random(hasher.key, sizeof(hasher.key)))
        ereport(ERROR,
                (errcode(ERRCODE_INTERNAL_ERROR), errmsg("could not generate a random secret")));
    return hasher;
}

/*
 * Does a key have its fingerprint and its lifetime in both shapes?  A value must also have the
 * table's rows, unless an earlier format gave the same settings different rows.
 */
bool
can_load(const Shape &source, const TableShape &shape)
{
    for (const PageKind kind : {PageKind::Format1, page_kind(2, has_event_time(shape.kind))})
    {
        TableShape earlier;

        if (qht_shape_paged(&earlier, &shape.promise, kind) != Status::Ok)
            continue;
        earlier.hasher = shape.hasher;
        if (kind < shape.kind && earlier.fingerprint_bits == shape.fingerprint_bits &&
            matches_settings(source, earlier))
            return true;
    }
    return matches_settings(source, shape);
}

[[noreturn]] void
report_unlike_value(Relation relation, bool only_secret_differs)
{
    ereport(
        ERROR,
        (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
         errmsg("value does not belong in filter table \"%s\"", RelationGetRelationName(relation)),
         only_secret_differs ? errdetail("The table already holds keys under another secret.")
                             : errdetail("The value was made with other settings."),
         only_secret_differs
             ? errhint("Call qht_reset() on the table, and load it again.")
             : errhint("Load only values that were read from a table of the same settings.")));
    pg_unreachable();
}

} // namespace

bool
is_filter_table(Relation relation)
{
    return relation->rd_tableam == filter_access_method();
}

void
check_filter_relation(Relation relation)
{
    if (!is_filter_table(relation))
        ereport(ERROR, (errcode(ERRCODE_WRONG_OBJECT_TYPE),
                        errmsg("\"%s\" is not a filter table", RelationGetRelationName(relation)),
                        errhint("The view qht_filters lists the filter tables.")));
    if (RELATION_IS_OTHER_TEMP(relation))
        ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
                        errmsg("cannot access temporary tables of other sessions"),
                        errhint("Use a filter table that is not temporary.")));
}

Relation
open_filter_relation(Oid filter, LOCKMODE mode)
{
    Relation relation = try_relation_open(filter, mode);

    if (relation == nullptr)
        ereport(ERROR, (errcode(ERRCODE_UNDEFINED_TABLE),
                        errmsg("relation with OID %u does not exist", filter),
                        errhint("The view qht_filters lists the filter tables.")));
    check_filter_relation(relation);
    return relation;
}

void
read_metapage(FilterTable *table, Relation relation)
{
    set_blank(table, relation);
    if (RelationGetNumberOfBlocks(relation) == 0)
        return;

    const Buffer buffer = lock_block(relation, kMetaBlock, false);

    if (PageIsNew(BufferGetPage(buffer)))
        check_new_metapage(relation);
    else
        read_shape(table, buffer);
    UnlockReleaseBuffer(buffer);
}

void
read_filter_table(FilterTable *table, Relation relation)
{
    if (relation->rd_amcache != nullptr)
    {
        *table = *static_cast<FilterTable *>(relation->rd_amcache);
        return;
    }
    if (relation->rd_rel->relpersistence != RELPERSISTENCE_PERMANENT && RecoveryInProgress())
        ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
                        errmsg("cannot read unlogged filter table \"%s\" during recovery",
                               RelationGetRelationName(relation)),
                        errhint("Ask the primary, or make the table logged.")));

    TableShape settings;

    read_settings(relation, &settings);
    read_metapage(table, relation);
    if (table->is_blank())
    {
        set_shape(table, settings);
        return;
    }
    if (table->shape.kind != settings.kind || !matches_settings(table->shape, settings))
        ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
                        errmsg("filter table \"%s\" holds keys under other settings",
                               RelationGetRelationName(relation)),
                        errhint("Call qht_reset() on it first.")));

    relation->rd_amcache = MemoryContextAlloc(CacheMemoryContext, sizeof(FilterTable));
    *static_cast<FilterTable *>(relation->rd_amcache) = *table;
}

/* Of sessions that race to initialize a table, the first wins and the others take its secret. */
void
initialize_storage(FilterTable *table, Relation relation, const TableShape &shape,
                   uint64_t key_kind)
{
    allocate_blocks(relation, block_count(shape));

    const Buffer buffer = lock_block(relation, kMetaBlock, true);

    set_blank(table, relation);
    read_shape(table, buffer);
    if (table->is_blank())
    {
        PageChange change(relation, buffer);
        uint8_t *value = change.body() + value_offset(shape.kind);

        qht_listing_store(&shape, key_kind, nullptr, 0, value);
        qht_filter_seal(value, kValueBytes - kChecksumBytes);
        change.body()[kKindAt] = static_cast<uint8_t>(shape.kind);
        change.note(change.body() + kKindAt, kShapeBytes);
        change.finish();
        read_shape(table, buffer);
    }
    UnlockReleaseBuffer(buffer);
    Assert(!table->is_blank());
}

void
initialize_filter_table(FilterTable *table, uint64_t key_kind, const Shape *source)
{
    Assert(table->shape.variant == Variant::Sized);
    if (source != nullptr && !can_load(*source, table->shape))
        report_unlike_value(table->relation, false);
    if (table->is_blank())
    {
        TableShape shape = table->shape;

        shape.hasher = source != nullptr ? source->hasher : with_random_secret(shape.hasher);
        initialize_storage(table, table->relation, shape, key_kind);
    }
    if (source != nullptr &&
        memcmp(source->hasher.key, table->shape.hasher.key, kHashKeyBytes) != 0)
        report_unlike_value(table->relation, true);
    key_check_kind(table->key_kind, key_kind);
}

void
reset_filter_table(Oid filter)
{
    Relation relation = open_filter_relation(filter, AccessExclusiveLock);
    TableShape settings;

    read_settings(relation, &settings);
    set_new_storage(relation);
    forget_metapage(relation);
    allocate_blocks(relation, block_count(settings));
    table_close(relation, NoLock);
}

void
forget_metapage(Relation relation)
{
    if (relation->rd_amcache != nullptr)
        pfree(relation->rd_amcache);
    relation->rd_amcache = nullptr;
}

} // namespace qht

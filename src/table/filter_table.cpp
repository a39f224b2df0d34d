/*
 * Opening, claiming and resetting a filter table.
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

/* In place of rows, a claimed metapage has an empty value in the exchange form. */
constexpr size_t kClaimBytes = kHeaderBytes + kSlackBytes + kChecksumBytes;

uint8_t *
claim_in(uint8_t *body)
{
    return body + kPageRowsAt;
}

void
set_shape(FilterTable *table, const Shape &shape)
{
    table->shape = shape;
    table->layout = qht_page_layout(&shape);
}

/* Fills in the table from a locked metapage, if it is claimed. */
void
read_claim(FilterTable *table, Buffer buffer)
{
    const uint8_t *claim = claim_in(body_of(BufferGetPage(buffer)));
    Filter value;

    check_page(table->relation, buffer);
    if (std::all_of(claim, claim + kClaimBytes, [](uint8_t byte) { return byte == 0; }))
        return;
    if (qht_filter_open_sealed(&value, claim, kClaimBytes) != Status::Ok ||
        value.shape.variant != Variant::Sized || value.key_kind == 0)
        report_damage(table->relation, kMetaBlock);
    set_shape(table, value.shape);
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

Shape
with_random_secret(Shape shape)
{
    if (shape.hasher.keyed && !pg_strong_random(shape.hasher.key, sizeof(shape.hasher.key)))
        ereport(ERROR,
                (errcode(ERRCODE_INTERNAL_ERROR), errmsg("could not generate a random secret")));
    return shape;
}

/* Of sessions that race to claim a table, the first wins and the others take its secret. */
void
claim_blank(FilterTable *table, uint64_t key_kind, const Shape &shape)
{
    Relation relation = table->relation;

    allocate_blocks(relation, block_count(shape));

    const Buffer buffer = lock_block(relation, kMetaBlock, true);

    read_claim(table, buffer);
    if (table->is_blank())
    {
        PageChange change(relation, buffer);
        uint8_t *claim = claim_in(change.body());

        qht_listing_store(&shape, key_kind, nullptr, 0, claim);
        qht_filter_seal(claim, kClaimBytes - kChecksumBytes);
        change.note(claim, kClaimBytes);
        change.finish();
        read_claim(table, buffer);
    }
    UnlockReleaseBuffer(buffer);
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
    *table = {};
    table->relation = relation;
    if (RelationGetNumberOfBlocks(relation) == 0)
        return;

    const Buffer buffer = lock_block(relation, kMetaBlock, false);

    if (PageIsNew(BufferGetPage(buffer)))
        check_new_metapage(relation);
    else
        read_claim(table, buffer);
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

    Shape settings;
    const bool has_settings = read_settings(relation, &settings);

    read_metapage(table, relation);
    if (table->is_blank())
    {
        if (has_settings)
            set_shape(table, settings);
        return;
    }
    if (has_settings && !matches_settings(table->shape, settings))
        ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
                        errmsg("filter table \"%s\" holds keys under other settings",
                               RelationGetRelationName(relation)),
                        errhint("Call qht_reset() on it first.")));

    relation->rd_amcache = MemoryContextAlloc(CacheMemoryContext, sizeof(FilterTable));
    *static_cast<FilterTable *>(relation->rd_amcache) = *table;
}

void
claim_filter_table(FilterTable *table, uint64_t key_kind, const Shape *source)
{
    const bool has_shape = table->shape.variant == Variant::Sized;

    if (source != nullptr && (source->variant != Variant::Sized ||
                              (has_shape && !matches_settings(*source, table->shape))))
        report_unlike_value(table->relation, false);
    if (table->is_blank())
        claim_blank(table, key_kind,
                    source != nullptr ? *source : with_random_secret(table->shape));
    if (source != nullptr && qht_shape_compare(source, &table->shape) != Status::Ok)
        report_unlike_value(table->relation, true);
    key_check_kind(table->key_kind, key_kind);
}

void
reset_filter_table(Oid filter)
{
    Relation relation = open_filter_relation(filter, AccessExclusiveLock);
    Shape settings;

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

/*
 * Judging sources by their tokens, and taking their numbers back.
 */
#include "table/standings.h"

#include "table/passes.h"
#include "table/transactions.h"

extern "C"
{
#include "storage/lmgr.h"
#include "storage/procarray.h"
#include "utils/inval.h"
}

namespace qht
{

namespace
{

Standing
look_up(const FilterTable &table, uint32_t number)
{
    SourceHeader header;

    if (number == kGone)
        return {Standing::Dead, InvalidOid};
    if (number < kFirstListed && !OidIsValid(cached_target_of(table.relation)))
        return {Standing::Current, InvalidOid};

    /* A member may have gone since we took our locks. */
    AcceptInvalidationMessages();
    if (!table.layout.has_sources)
        return {standing_of_all(read_sources(table)), InvalidOid};
    if (number == kRowless)
        return {Standing::Current, InvalidOid};

    const Source source = read_source(table, number, &header);

    if (number == kUnclaimed)
        return {header.keeps_keys ? Standing::Current : Standing::Dead, InvalidOid};
    for (const TransactionId xid : {source.made_by, source.retired_by})
    {
        if (!source.is_shadow && fate_in_list(table, xid) == Fate::Running &&
            TransactionIdIsInProgress(xid))
            return {standing_of(table, source), source.member, xid};
    }
    return {standing_of(table, source), source.member};
}

} // namespace

Standing::Kind
standing_of(const FilterTable &table, const Source &source)
{
    const Fate making = fate_in_list(table, source.made_by);
    const Fate retiring = fate_in_list(table, source.retired_by);

    if (making == Fate::Aborted || retiring == Fate::Committed)
        return Standing::Dead;
    if (making == Fate::Running || retiring == Fate::Own)
        return Standing::Stale;
    if (source.needs_no_row)
        return Standing::Current;

    const Token token = token_of(table.relation, source.member);

    if (token.version == source.version &&
        (making != Fate::Own || token.own_version == source.own_version) &&
        (!token.is_volatile || blocks_of(source.member) > 0))
        return Standing::Current;
    return making == Fate::Own || holds_ddl_lock(source.member) ? Standing::Stale : Standing::Dead;
}

Standing::Kind
standing_of_all(const SourceList &list)
{
    Standing::Kind worst = list.header.has_unclaimed ? Standing::Dead : Standing::Current;

    /* The keys of a source that never came to be were written by the transaction that made it. */
    for (const Source &source : list)
    {
        if (const Fate making = fate_in_list(*list.table, source.made_by);
            making == Fate::Committed || making == Fate::Own)
            worst = std::max(worst, standing_of(*list.table, source));
    }
    return list.header.keeps_keys ? Standing::Current : worst;
}

bool
Standings::learn(const FilterTable &table, uint32_t source)
{
    Standing standing = look_up(table, source);
    const bool is_mended = standing.kind != Standing::Current && mend_ != nullptr &&
                           mend_(table, source, standing.member);

    if (is_mended)
        standing = look_up(table, source);
    if (chunks_ == nullptr)
        chunks_ = allocate<Standing *>(context_, kSourceCount / kChunk);
    if (chunks_[source / kChunk] == nullptr)
        chunks_[source / kChunk] = allocate<Standing>(context_, kChunk);
    chunks_[source / kChunk][source % kChunk] = standing;
    return !is_mended;
}

bool
Standings::counts(const FilterTable &table, uint32_t source)
{
    if (known(source).kind == Standing::Unknown)
        learn(table, source);
    return known(source).kind == Standing::Current;
}

uint16 *
same_numbers()
{
    auto *numbers = allocate<uint16>(CurrentMemoryContext, kSourceCount);

    for (uint16 number = 0; number < kSourceCount; number++)
        numbers[number] = number;
    return numbers;
}

void
renumber_cells(const FilterTable &table, const uint16 *numbers, Snapshot snapshot)
{
    rewrite_pages_of_cells(
        table, nullptr,
        [&](BlockNumber block, uint8_t *body)
        {
            const Transactions transactions(table.relation, block, snapshot);
            const auto is_busy = [&](const Version &version)
            {
                const Fate fate = snapshot != nullptr ? transactions.fate(version) : Fate::Aborted;

                return fate == Fate::Running || fate == Fate::Own;
            };

            PageBody(body, table.layout, role_of_block(table.layout, block))
                .change_sources([numbers](uint32_t source) { return numbers[source]; }, is_busy);
        });
}

void
forget_all_keys(const FilterTable &table)
{
    const auto emptied = [](Version version)
    {
        version.before = version.after = {};
        return version;
    };

    rewrite_pages_of_cells(table, nullptr,
                           [&](BlockNumber block, uint8_t *body) {
                               PageBody(body, table.layout, role_of_block(table.layout, block))
                                   .change_versions(emptied);
                           });
}

/* Our lock shows that nobody still writes under the number, and that our catalogs are recent. */
void
reclaim_sources(SourceList *list)
{
    const FilterTable &table = *list->table;
    uint16 *numbers = same_numbers();

    for (Source &source : *list)
    {
        const Oid member = source.member;

        if (OidIsValid(member) && !ConditionalLockRelationOid(member, ShareLock))
            continue;

        if (standing_of(table, source) == Standing::Dead)
            numbers[list->number_of(source)] = kGone;
        else if (source.needs_no_row && !source.is_shadow && !holds_ddl_lock(member) &&
                 source.made_by == kFrozenXid && source.retired_by == kAbortedXid &&
                 token_of(table.relation, member).version != source.version)
            numbers[list->number_of(source)] = kRowless;
        if (OidIsValid(member))
            UnlockRelationOid(member, ShareLock);
    }
    if (table.layout.has_sources)
        renumber_cells(table, numbers, nullptr);
    for (Source &source : *list)
        source = numbers[list->number_of(source)] < kFirstListed ? Source{} : source;
    token_epoch++;
}

} // namespace qht

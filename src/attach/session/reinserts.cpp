/*
 * Counting the rows that may come back.
 *
 * A deletion only appends to a journal, since most are never followed by an insertion.  The first
 * question sums the journal into a hash table, and an aborted subtransaction takes its part back.
 * Past maintenance_work_mem, deletions go into a Bloom filter, whose keys may come back any number
 * of times.  A collision, here or there, only lets a duplicate through.
 */
#include "attach/session/reinserts.h"

#include "attach/session/stack.h"
#include "pg/hash_table.h"

extern "C"
{
#include "access/xact.h"
#include "common/hashfn.h"
#include "lib/bloomfilter.h"
}

namespace qht
{

namespace
{

struct Change
{
    uint64 row;
    TimestampTz seen_at;
    int32 count; /* 1 for a deletion, and -1 for a return */
    SubTransactionId made_in;
};

struct Total
{
    uint64 row;
    TimestampTz seen_at;
    int64 count;
};

/* A Change, and its Total in a hash table. */
constexpr size_t kBytesPerRow = 64;

struct Reinserts
{
    TransactionStack<Change> journal;
    size_t summed;
    HTAB *totals;
    bloom_filter *overflow;
};

Reinserts reinserts;

uint64
row_id(Oid filter, const RowKey &key)
{
    return hash_combine64(key.digest.low, uint64{filter} << 1 | (key.is_marked ? 1 : 0));
}

unsigned char *
bytes_of(uint64 *row)
{
    return reinterpret_cast<unsigned char *>(row);
}

void
sum_journal()
{
    if (reinserts.totals == nullptr)
        reinserts.totals = create_hash_table<uint64, Total>(
            "qht reinserts", static_cast<long>(reinserts.journal.size), TopTransactionContext);
    while (reinserts.summed < reinserts.journal.size)
    {
        const Change &change = reinserts.journal.items[reinserts.summed];
        bool found;
        auto *total =
            static_cast<Total *>(hash_search(reinserts.totals, &change.row, HASH_ENTER, &found));

        if (!found || total->count == 0)
            *total = {change.row, DT_NOBEGIN, 0};
        total->seen_at = std::max(total->seen_at, change.seen_at);
        total->count += change.count;
        reinserts.summed++;
        CHECK_FOR_INTERRUPTS();
    }
}

const Total *
find_total(uint64 row)
{
    if (reinserts.journal.size == 0)
        return nullptr;
    sum_journal();

    const auto *total =
        static_cast<Total *>(hash_search(reinserts.totals, &row, HASH_FIND, nullptr));

    return total != nullptr && total->count > 0 ? total : nullptr;
}

bool
is_allowed_uncounted(Oid filter, uint64 row)
{
    uint64 any = row_id(filter, kAnyRow);
    const auto has_overflowed = [](uint64 *id)
    {
        return reinserts.overflow != nullptr &&
               !bloom_lacks_element(reinserts.overflow, bytes_of(id), sizeof(*id));
    };

    return find_total(any) != nullptr || has_overflowed(&any) || has_overflowed(&row);
}

void
on_transaction(XactEvent event, void *)
{
    if (event == XACT_EVENT_COMMIT || event == XACT_EVENT_ABORT || event == XACT_EVENT_PREPARE)
        reinserts = {};
}

void
on_subtransaction(SubXactEvent event, SubTransactionId aborting, SubTransactionId, void *)
{
    TransactionStack<Change> &journal = reinserts.journal;

    if (event != SUBXACT_EVENT_ABORT_SUB)
        return;
    for (; journal.size > 0 && journal.top().made_in >= aborting; journal.size--)
    {
        if (reinserts.summed < journal.size)
            continue;
        static_cast<Total *>(hash_search(reinserts.totals, &journal.top().row, HASH_FIND, nullptr))
            ->count -= journal.top().count;
        reinserts.summed--;
    }
}

} // namespace

void
allow_reinsert(Oid filter, const RowKey &key, TimestampTz seen_at)
{
    const size_t limit = static_cast<size_t>(maintenance_work_mem) * 1024 / kBytesPerRow;
    uint64 row = row_id(filter, key);

    if (reinserts.journal.size < limit)
    {
        reinserts.journal.push({row, seen_at, 1, GetCurrentSubTransactionId()});
        return;
    }
    if (reinserts.overflow == nullptr)
    {
        MemoryContext caller = MemoryContextSwitchTo(TopTransactionContext);

        /* It takes two bytes for each element that it expects. */
        reinserts.overflow =
            bloom_create(static_cast<int64>(limit * kBytesPerRow / 4), maintenance_work_mem, 0);
        MemoryContextSwitchTo(caller);
    }
    bloom_add_element(reinserts.overflow, bytes_of(&row), sizeof(row));
}

bool
may_reinsert(Oid filter, const RowKey &key)
{
    if (reinserts.journal.size == 0 && reinserts.overflow == nullptr)
        return false;

    const uint64 row = row_id(filter, key);

    return find_total(row) != nullptr || is_allowed_uncounted(filter, row);
}

bool
count_reinsert(Oid filter, const RowKey &key, TimestampTz *seen_at)
{
    const uint64 row = row_id(filter, key);
    const Total *total = find_total(row);

    *seen_at = total != nullptr ? total->seen_at : DT_NOBEGIN;
    if (total != nullptr)
        reinserts.journal.push({row, DT_NOBEGIN, -1, GetCurrentSubTransactionId()});
    return total != nullptr || is_allowed_uncounted(filter, row);
}

void
install_reinsert_callbacks()
{
    RegisterXactCallback(on_transaction, nullptr);
    RegisterSubXactCallback(on_subtransaction, nullptr);
}

} // namespace qht

/*
 * Sweeping out of a filter the keys that no row holds.
 *
 * The marks are sorted into the filter's own order, within maintenance_work_mem, and then merged
 * with its pages.
 */
#include "attach/upkeep/sweep.h"

#include "pg/compat.h"
#include "table/sweep.h"

extern "C"
{
#include "catalog/pg_operator.h"
#include "commands/progress.h"
#include "port/pg_bitutils.h"
}

namespace qht
{

struct Sweep
{
    Tuplesortstate *sort;
    unsigned fingerprint_bits; /* in a mark, below the filter row's number */

    /* The marks of the filter rows that are being swept, and the first of the later ones. */
    StringInfoData marks;
    int64 next;
    bool has_next;
};

namespace
{

/* A mark has room for at least 31 bits of the fingerprint, and usually for all of them. */
unsigned
fingerprint_bits_of(const FilterTable &table)
{
    return 62 - pg_leftmost_one_pos32(table.shape.rows);
}

int64
mark_of(Address address, unsigned fingerprint_bits)
{
    return static_cast<int64>(uint64{address.row} << fingerprint_bits |
                              (address.fingerprint & low_bits(fingerprint_bits)));
}

void
advance(Sweep *sweep)
{
    Datum mark = 0;

    sweep->has_next = next_sorted_datum(sweep->sort, &mark);
    sweep->next = sweep->has_next ? DatumGetInt64(mark) : 0;
}

void
begin_rows(uint32_t end_row, void *argument)
{
    constexpr int kMaxCopies = 16;
    auto *sweep = static_cast<Sweep *>(argument);
    int64 previous = -1;
    int copies = 0;

    resetStringInfo(&sweep->marks);
    for (; sweep->has_next && sweep->next >> sweep->fingerprint_bits < end_row; advance(sweep))
    {
        copies = sweep->next == previous ? std::min(copies + 1, kMaxCopies) : 0;
        previous = sweep->next;
        if (copies < kMaxCopies)
            appendBinaryStringInfo(&sweep->marks, reinterpret_cast<char *>(&sweep->next),
                                   sizeof(int64));
        CHECK_FOR_INTERRUPTS();
    }
}

uint32_t
rows_holding(Address address, void *argument)
{
    const auto *sweep = static_cast<Sweep *>(argument);
    const auto *marks = reinterpret_cast<const int64 *>(sweep->marks.data);
    const auto [first, end] = std::equal_range(marks, marks + sweep->marks.len / sizeof(int64),
                                               mark_of(address, sweep->fingerprint_bits));

    return static_cast<uint32_t>(end - first);
}

} // namespace

Sweep *
begin_sweep()
{
    auto *sweep = allocate<Sweep>(CurrentMemoryContext);

    sweep->sort = tuplesort_begin_datum(INT8OID, Int8LessOperator, InvalidOid, false,
                                        maintenance_work_mem, nullptr, false);
    initStringInfo(&sweep->marks);
    return sweep;
}

void
mark_key(Sweep *sweep, const FilterTable &table, Hash hash)
{
    tuplesort_putdatum(
        sweep->sort,
        Int64GetDatum(mark_of(address_of(table.shape, hash), fingerprint_bits_of(table))), false);
}

void
finish_sweep(Sweep *sweep, const FilterTable &table, Snapshot snapshot)
{
    pgstat_progress_update_param(PROGRESS_CREATEIDX_PHASE,
                                 PROGRESS_CREATEIDX_PHASE_VALIDATE_IDXSCAN);
    if (!table.is_blank())
    {
        sweep->fingerprint_bits = fingerprint_bits_of(table);
        tuplesort_performsort(sweep->sort);
        advance(sweep);
        sweep_keys(table, snapshot, begin_rows, rows_holding, sweep);
    }
    tuplesort_end(sweep->sort);
}

} // namespace qht

/*
 * What core/page/history.h and core/page/edit.h need to know about transactions.
 */
#pragma once

#include "pg/pg.h"

#include "core/page/history.h"

extern "C"
{
#include "access/transam.h"
#include "storage/block.h"
#include "utils/relcache.h"
#include "utils/snapshot.h"
}

namespace qht
{

/* Answers for the cells of one page or pair, which stays locked meanwhile so that VACUUM cannot
 * pass. */
class Transactions
{
public:
    /* As things stand now, or as an MVCC snapshot sees them. */
    Transactions(Relation relation, BlockNumber block, Snapshot snapshot = nullptr)
        : relation_(relation), block_(block), snapshot_(snapshot)
    {
    }

    Fate fate(const Version &version) const;
    bool trusts_before(const Version &version) const;
    bool is_settled(const Version &version) const;
    bool surely_committed(const Version &version) const;

private:
    Fate ended_fate(const Version &version) const;
    void check_range(const Version &version) const;

    Relation relation_;
    BlockNumber block_;
    Snapshot snapshot_;
};

/* The 64-bit form of an id that has been assigned and not yet frozen. */
uint64 widen_xid(TransactionId xid);

} // namespace qht

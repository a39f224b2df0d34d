/*
 * The fate of the transactions that cells name.
 */
#include "table/transactions.h"

#include "pg/compat.h"
#include "table/pages.h"

extern "C"
{
#include "access/xact.h"
#include "storage/procarray.h"
}

namespace qht
{

static_assert(kAbortedXid == InvalidTransactionId && kFrozenXid == FrozenTransactionId);

Fate
Transactions::fate(const Version &version) const
{
    const TransactionId xid = version.xid;

    if (!TransactionIdIsNormal(xid))
        return xid == kFrozenXid ? Fate::Committed : Fate::Aborted;
    if (!version.known_committed && TransactionIdIsCurrentTransactionId(xid))
        return Fate::Own;

    check_range(version);

    /* As in the heap, this comes first: the commit log is written before a transaction ends. */
    if (snapshot_ != nullptr ? XidInMVCCSnapshot(xid, snapshot_)
                             : !version.known_committed && TransactionIdIsInProgress(xid))
        return Fate::Running;
    return ended_fate(version);
}

/* A transaction that crashed is in the commit log as neither committed nor aborted. */
Fate
Transactions::ended_fate(const Version &version) const
{
    return version.known_committed || TransactionIdDidCommit(version.xid) ? Fate::Committed
                                                                          : Fate::Aborted;
}

/*
 * "before" may stem from a transaction that is too new for the snapshot.  The primary, which says
 * whether it is settled, does not know of a standby's snapshots.
 */
bool
Transactions::trusts_before(const Version &version) const
{
    return snapshot_ == nullptr || (version.before_is_settled && !snapshot_->takenDuringRecovery);
}

bool
Transactions::is_settled(const Version &version) const
{
    return TransactionIdPrecedes(version.xid, relation_->rd_rel->relfrozenxid) ||
           visible_to_all(relation_, version.xid);
}

/* The hint is logged after the commit record, so it cannot outlive an asynchronous commit. */
bool
Transactions::surely_committed(const Version &version) const
{
    if (!TransactionIdIsNormal(version.xid) ||
        !NormalTransactionIdPrecedes(version.xid, RecentXmin))
        return false;
    check_range(version);
    return ended_fate(version) == Fate::Committed;
}

/* A feed can write a row's id just as VACUUM passes, but it knows that one to have committed. */
void
Transactions::check_range(const Version &version) const
{
    const TransactionId xid = version.xid;
    const TransactionId horizon = relation_->rd_rel->relfrozenxid;

    if ((TransactionIdPrecedes(xid, horizon) &&
         (!version.known_committed || TransactionIdFollowsOrEquals(xid, RecentXmin))) ||
        (TransactionIdFollowsOrEquals(xid, RecentXmin) &&
         TransactionIdFollowsOrEquals(xid, XidFromFullTransactionId(ReadNextFullTransactionId()))))
        report_damage(relation_, block_);
}

uint64
widen_xid(TransactionId xid)
{
    const FullTransactionId next = ReadNextFullTransactionId();

    return U64FromFullTransactionId(next) +
           static_cast<int32>(xid - XidFromFullTransactionId(next));
}

} // namespace qht

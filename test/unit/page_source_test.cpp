/*
 * Keys that name their sources, against a plain list of the rows that a table holds.
 */
#include "unit/test_pages.h"

#include <gtest/gtest.h>

#include <set>

namespace qht
{
namespace
{

constexpr uint32_t kMembers = 3;
constexpr int64_t kWithin = 100;

struct Row
{
    uint64_t key;
    uint32_t member;
    uint32_t xmin;
    int64_t at;
};

/* What a rollback brings back.  A member's source is the one that has its present token. */
struct Catalog
{
    std::vector<Row> rows;
    std::map<uint32_t, uint32_t> source_of;
};

/* One session, whose transactions write rows, empty members and feed them. */
class Table
{
public:
    Table(const TableShape &shape, uint64_t seed) : pages_(shape), random_(seed)
    {
        for (uint32_t member = 1; member <= kMembers; member++)
            start_source(member);
        committed_ = catalog_;
    }

    int stopped = 0;

    Fate fate(const Version &version) const
    {
        if (version.xid == xid_)
            return Fate::Own;
        return aborted_.count(version.xid) != 0 ? Fate::Aborted : Fate::Committed;
    }

    static bool trusts_before(const Version & /*version*/) { return true; }
    static bool is_settled(const Version & /*version*/) { return true; }
    static bool surely_committed(const Version & /*version*/) { return false; }

    Standing known(uint32_t source) const
    {
        const uint32_t member = member_of_.at(source);

        if (catalog_.source_of.at(member) == source)
            return {Standing::Current, member};
        return {source >= first_own_source_ || committed_.source_of.at(member) == source
                    ? Standing::Stale
                    : Standing::Dead,
                member};
    }

    void step()
    {
        const auto member = static_cast<uint32_t>(1 + random_.below(kMembers));
        const uint64_t dice = random_.below(100);

        now_ += static_cast<int64_t>(random_.below(5));
        if (dice < 50)
            insert(member, dice < 6);
        else if (dice < 72)
            remove();
        else if (dice < 76)
            empty(member);
        else if (dice < 80)
            feed_anew(member);
        else
            end_transaction(dice < 93);
    }

private:
    const PageLayout &layout() const { return pages_.layout(); }

    void start_source(uint32_t member)
    {
        catalog_.source_of[member] = next_source_;
        member_of_[next_source_++] = member;
    }

    Edit write(const Row &row, Intent intent, Basis basis)
    {
        const bool is_settled = basis == Basis::StoredRow && row.xmin != xid_;

        return pages_.write({static_cast<uint32_t>(row.key % 2), 1 + row.key},
                            {intent, 0, 0, is_settled ? kFrozenXid : xid_,
                             layout().has_clock() ? now_ : 0, row.at, row.xmin,
                             catalog_.source_of.at(row.member), row.member, basis, xid_},
                            *this, *this);
    }

    /* On a clock, a key that several rows have shared keeps the time of the latest. */
    bool holds_original(const Row &row) const
    {
        const bool is_timed =
            layout().event_time || (layout().has_clock() && shared_keys_.count(row.key) == 0);

        return std::any_of(catalog_.rows.begin(), catalog_.rows.end(),
                           [&](const Row &other) {
                               return other.key == row.key &&
                                      (!is_timed || std::abs(other.at - row.at) < kWithin);
                           });
    }

    void insert(uint32_t member, bool is_bypassed)
    {
        const int64_t lag = layout().event_time ? static_cast<int64_t>(random_.below(3)) * 70 : 0;
        const Row row = {random_.below(6), member, xid_, now_ - lag};

        if (is_bypassed)
        {
            /* The filter counts such rows too low at times, and then lets duplicates through. */
            if (holds_original(row))
                shared_keys_.insert(row.key);
            write(row, Intent::Add, Basis::NewRow);
        }
        else if (write(row, Intent::Check, Basis::NewRow).held)
        {
            ASSERT_TRUE(holds_original(row)) << "a row was lost";
            stopped++;
            return;
        }
        else if (layout().window == 0 && shared_keys_.count(row.key) == 0)
        {
            ASSERT_FALSE(holds_original(row)) << "a duplicate got in";
        }
        catalog_.rows.push_back(row);
    }

    void remove()
    {
        if (catalog_.rows.empty())
            return;

        const auto row =
            catalog_.rows.begin() + static_cast<long>(random_.below(catalog_.rows.size()));

        write(*row, Intent::Remove, Basis::NewRow);
        catalog_.rows.erase(row);
    }

    /* Nothing is written to the pages. */
    void empty(uint32_t member)
    {
        std::vector<Row> &rows = catalog_.rows;

        rows.erase(std::remove_if(rows.begin(), rows.end(),
                                  [member](const Row &row) { return row.member == member; }),
                   rows.end());
        start_source(member);
    }

    void feed(uint32_t member)
    {
        for (const Row &row : catalog_.rows)
        {
            if (row.member == member)
                write(row, Intent::Remember, Basis::StoredRow);
        }
    }

    /* On a clock, an old row may claim the key of a fresh one that has gone unseen.  None has. */
    void feed_anew(uint32_t member)
    {
        if (layout().has_clock())
            return;
        start_source(member);
        feed(member);
        claimed_.insert(member);
    }

    void end_transaction(bool commits)
    {
        if (!commits)
        {
            aborted_.insert(xid_);
            catalog_ = committed_;
        }
        committed_ = catalog_;
        first_own_source_ = next_source_;
        xid_++;

        /* A rollback does not give a source back the keys that were claimed from it. */
        for (const uint32_t member : commits ? std::set<uint32_t>() : claimed_)
            feed(member);
        claimed_.clear();
    }

    TestPages pages_;
    Random random_;
    Catalog catalog_;
    Catalog committed_;
    std::map<uint32_t, uint32_t> member_of_;
    std::set<uint32_t> aborted_ = {kAbortedXid};
    std::set<uint32_t> claimed_;
    std::set<uint64_t> shared_keys_;
    uint32_t next_source_ = kFirstListed;
    uint32_t first_own_source_ = kFirstListed;
    uint32_t xid_ = 100;
    int64_t now_ = 1000;
};

TEST(Page, StopsOnlyARowWhoseKeyTheTableHolds)
{
    for (const auto &[kind, within] : {std::pair{PageKind::Format3, int64_t{0}},
                                       {PageKind::Format3, kWithin},
                                       {PageKind::Format3EventTime, kWithin}})
    {
        for (uint64_t seed = 0; seed < 100; seed++)
        {
            Table table(paged_shape(kind, 300, within, false), seed);

            for (int step = 0; step < 150; step++)
                ASSERT_NO_FATAL_FAILURE(table.step())
                    << "kind " << static_cast<int>(kind) << ", within " << within << ", seed "
                    << seed << ", step " << step;
            EXPECT_GT(table.stopped, 0);
        }
    }
}

TEST(Page, AnEventIsComparedWithEveryTimeOfItsKey)
{
    TestPages pages(paged_shape(PageKind::Format3EventTime, 100, 10, false));
    const auto is_duplicate = [&pages](int64_t at) {
        return pages.write({0, 1}, Intent::Check, SoleWriter::kXid, at, at, SoleWriter()).held;
    };

    for (const int64_t at : {100, 40, 70})
        EXPECT_FALSE(is_duplicate(at));
    for (const int64_t at : {31, 40, 49, 61, 79, 91, 109})
        EXPECT_TRUE(is_duplicate(at)) << at;
    for (const int64_t at : {30, 50, 60, 110})
        EXPECT_FALSE(is_duplicate(at)) << at;
}

} // namespace
} // namespace qht

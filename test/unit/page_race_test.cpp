/*
 * The pages of a filter table, against a plain model of transactions.
 */
#include "unit/test_pages.h"

#include <gtest/gtest.h>

#include <list>
#include <set>

namespace qht
{
namespace
{

/* For each key, when it was last seen and by how many rows. */
using Sightings = std::map<uint64_t, KeyState>;

/* A transaction or subtransaction. */
struct Level
{
    uint32_t xid;
    std::vector<uint32_t> xids; /* its own, and those of the subtransactions it has released */
    Sightings written;
};

using Session = std::vector<Level>;

struct Snapshot
{
    uint32_t next_xid = kFrozenXid + 1;
    std::set<uint32_t> running;
    Sightings sightings;

    bool has_ended(uint32_t xid) const { return xid < next_xid && running.count(xid) == 0; }
};

struct Database
{
    Snapshot latest;
    std::set<uint32_t> committed = {kFrozenXid};
    std::list<Snapshot> snapshots;
};

/* What the server answers, for a session or a snapshot or neither. */
struct Transactions
{
    const Database &database;
    const Session *session;
    const Snapshot *snapshot;

    Fate fate(const Version &version) const
    {
        const uint32_t xid = version.xid;
        const bool committed = database.committed.count(xid) != 0;

        EXPECT_TRUE(committed || !version.known_committed);
        for (size_t depth = 0; session != nullptr && depth < session->size(); depth++)
        {
            const std::vector<uint32_t> &xids = (*session)[depth].xids;

            if (std::count(xids.begin(), xids.end(), xid) != 0)
                return Fate::Own;
        }
        if (!(snapshot != nullptr ? *snapshot : database.latest).has_ended(xid))
            return Fate::Running;
        return committed ? Fate::Committed : Fate::Aborted;
    }

    bool trusts_before(const Version &version) const
    {
        return snapshot == nullptr || version.before_is_settled;
    }

    bool is_settled(const Version &version) const
    {
        return std::all_of(database.snapshots.begin(), database.snapshots.end(),
                           [&](const Snapshot &open) { return open.has_ended(version.xid); });
    }

    bool surely_committed(const Version &version) const { return fate(version) == Fate::Committed; }
};

/* Sessions that race on a few keys of two rows, too few for any to be evicted. */
class Race
{
public:
    Race(const TableShape &shape, uint64_t seed)
        : within_(shape.promise.within), refresh_(shape.promise.refresh),
          event_time_(has_event_time(shape.kind)),
          max_copies_(shape.kind == PageKind::Format1 ? 1 : 4), pages_(shape), random_(seed)
    {
    }

    uint64_t drains() const { return pages_.drains(); }

    void step()
    {
        constexpr Intent kIntents[] = {
            Intent::Check, Intent::Check,    Intent::Check,  Intent::Add,    Intent::Add,
            Intent::Add,   Intent::Remember, Intent::Remove, Intent::Remove, Intent::Forget};
        Session &session = sessions_[random_.below(std::size(sessions_))];
        const uint64_t dice = random_.below(200);

        if (within_ != 0 && random_.below(3) == 0)
            now_ += static_cast<int64_t>(random_.below(random_.below(60) == 0 ? 40'000 : 600));
        if (session.empty() || dice < 32)
            begin(session);
        else if (dice < 60)
            commit(session);
        else if (dice < 80)
            abort(session);
        else if (dice < 86)
            turn_snapshots();
        else if (dice < 88)
            freeze();
        else if (dice < 94)
            write_settled(session);
        else if (dice < 106)
            check_readers(session);
        else
            write(session, kIntents[random_.below(std::size(kIntents))]);
    }

private:
    static constexpr uint64_t kKeys = 6;

    /* Keys of different rows share their fingerprints, which a lane must not confuse. */
    static Address address_of_key(uint64_t key)
    {
        return {static_cast<uint32_t>(key % 2), 1 + key / 2};
    }

    static uint64_t key_at(Address address) { return (address.fingerprint - 1) * 2 + address.row; }

    bool is_live(KeyState state) const
    {
        return state.copies != 0 && (within_ == 0 || event_time_ || now_ - state.time < within_);
    }

    bool is_held(KeyState state, int64_t at) const
    {
        return is_live(state) && (!event_time_ || std::abs(at - state.time) < within_);
    }

    /* The rules of the manual, for a state that is live or else absent. */
    KeyState expected_state(KeyState state, Intent intent, int64_t at) const
    {
        const bool absent = state.copies == 0;
        const uint32_t more = std::min(max_copies_, state.copies + (intent == Intent::Add ? 1 : 0));

        if (!event_time_)
            at = within_ == 0 ? 0 : intent == Intent::Check ? now_ : std::min(at, now_);
        if (intent == Intent::Forget)
            return {};
        if (intent == Intent::Remove)
        {
            if (!absent && (!event_time_ || refresh_ || at == state.time))
                state.copies--;
            return state.copies == 0 ? KeyState{} : state;
        }
        if (intent == Intent::Check && is_held(state, at))
            return {refresh_ ? std::max(at, state.time) : state.time, state.copies};
        if (!is_live({at, 1}))
            return state;
        if (absent || (event_time_ && at > state.time))
            return {at, 1};
        if (event_time_ && at < state.time)
            return state;
        return {std::max(at, state.time), more};
    }

    Sightings live(Sightings sightings) const
    {
        for (auto at = sightings.begin(); at != sightings.end();)
            at = is_live(at->second) ? std::next(at) : sightings.erase(at);
        return sightings;
    }

    Sightings seen_by(const Session &session) const
    {
        Sightings sightings = database_.latest.sightings;

        for (const Level &level : session)
        {
            for (const auto &[key, state] : level.written)
                sightings[key] = state;
        }
        return live(sightings);
    }

    Sightings dump(const Session *session, const Snapshot *snapshot)
    {
        Sightings sightings;

        pages_.for_each(now_, Transactions{database_, session, snapshot},
                        [&](Address address, KeyState state, uint32_t)
                        { EXPECT_TRUE(sightings.emplace(key_at(address), state).second); });
        return sightings;
    }

    static KeyState state_in(const Sightings &sightings, uint64_t key)
    {
        return sightings.count(key) != 0 ? sightings.at(key) : KeyState{};
    }

    /* Event times are coarse, so that they often tie. */
    int64_t random_time()
    {
        if (event_time_)
            return now_ / 8000 * 8000 - 1500 * static_cast<int64_t>(random_.below(5));
        return now_ + 100 - static_cast<int64_t>(random_.below(6000));
    }

    void begin(Session &session)
    {
        if (session.size() == 4)
            return;

        const uint32_t xid = database_.latest.next_xid++;

        session.push_back({xid, {xid}, {}});
        database_.latest.running.insert(xid);
    }

    void commit(Session &session)
    {
        const Level level = session.back();

        session.pop_back();
        for (const auto &[key, state] : level.written)
            (session.empty() ? database_.latest.sightings : session.back().written)[key] = state;
        for (const uint32_t xid : level.xids)
        {
            if (!session.empty())
                session.back().xids.push_back(xid);
            else
            {
                database_.latest.running.erase(xid);
                database_.committed.insert(xid);
            }
        }
    }

    void abort(Session &session)
    {
        for (const uint32_t xid : session.back().xids)
            database_.latest.running.erase(xid);
        session.pop_back();
        if (session.empty() || within_ == 0 || (event_time_ && !refresh_))
            return;

        /* A key may fall back to an earlier sighting than the rollback should leave. */
        const Sightings actual = dump(&session, nullptr);

        for (const auto &[key, state] : seen_by(session))
        {
            const KeyState found = state_in(actual, key);

            if ((found.copies == 0 || (found.time < state.time && found.copies <= state.copies)) &&
                has_written(session, key))
                session.back().written[key] = found;
        }
    }

    static bool has_written(const Session &session, uint64_t key)
    {
        return std::any_of(session.begin(), session.end(),
                           [key](const Level &level) { return level.written.count(key) != 0; });
    }

    bool anyone_has_written(uint64_t key) const
    {
        return std::any_of(std::begin(sessions_), std::end(sessions_),
                           [key](const Session &session) { return has_written(session, key); });
    }

    /* A snapshot that is said to see the key must have seen its last committed state. */
    void check_writer(const Edit &edit, uint64_t key, KeyState state)
    {
        for (const Snapshot &snapshot : database_.snapshots)
        {
            if (snapshot.has_ended(edit.writer))
            {
                ASSERT_EQ(state_in(snapshot.sightings, key), state) << "key " << key;
            }
        }
    }

    void write(Session &session, Intent intent)
    {
        const uint64_t key = random_.below(kKeys);
        const int64_t at = random_time();
        const Transactions transactions = {database_, &session, nullptr};
        const Edit edit =
            pages_.write(address_of_key(key), intent, session.back().xid, now_, at, transactions);

        if (edit.kind == Edit::Wait)
        {
            ASSERT_EQ(transactions.fate({edit.writer, false, false, {}, {}, 0}), Fate::Running);
            return;
        }

        const KeyState before = state_in(seen_by(session), key);
        const bool removes = intent == Intent::Remove || intent == Intent::Forget;

        /* In format 3, there is no waiting to remove a key that is absent either way. */
        for (const Session &other : sessions_)
            ASSERT_FALSE(&other != &session && has_written(other, key) &&
                         !(pages_.layout().has_sources && removes && before.copies == 0 &&
                           state_in(seen_by(other), key).copies == 0))
                << "it did not wait";

        const KeyState after = expected_state(before, intent, at);

        ASSERT_EQ(edit.held, is_held(before, at));
        if (edit.held)
        {
            ASSERT_EQ(edit.time, before.time);
            check_writer(edit, key, before);
        }
        if (before.copies != 0 || after.copies != 0)
        {
            ASSERT_EQ(edit.changed, !(after == before));
        }
        if (edit.changed)
            session.back().written[key] = after;
    }

    void write_settled(Session &session)
    {
        const uint64_t key = random_.below(kKeys);
        const int64_t at = random_time();

        if (has_written(session, key))
            return;

        const Edit edit = pages_.write(address_of_key(key), Intent::Add, kFrozenXid, now_, at,
                                       Transactions{database_, &session, nullptr});

        ASSERT_EQ(edit.kind == Edit::Wait, anyone_has_written(key));
        if (!edit.changed)
            return;

        const KeyState after = expected_state(state_in(seen_by({}), key), Intent::Add, at);

        database_.latest.sightings[key] = after;
        for (Snapshot &snapshot : database_.snapshots)
            snapshot.sightings[key] = after;
    }

    void turn_snapshots()
    {
        if (database_.snapshots.size() > random_.below(3))
            database_.snapshots.pop_front();
        else
            database_.snapshots.push_back(database_.latest);
    }

    void freeze()
    {
        const Transactions transactions = {database_, nullptr, nullptr};
        const auto freeze_version = [&](Version version)
        {
            if (database_.latest.has_ended(version.xid) && transactions.is_settled(version))
                version.xid = transactions.surely_committed(version) ? kFrozenXid : kAbortedXid;
            return version;
        };

        pages_.change_pages([&](const PageBody &page)
                            { return page.change_versions(freeze_version); });
    }

    /* A snapshot may miss a key that has been written since, but may show no other. */
    void check_readers(const Session &session)
    {
        ASSERT_EQ(dump(&session, nullptr), seen_by(session));
        ASSERT_EQ(dump(nullptr, nullptr), seen_by({}));
        for (const Snapshot &snapshot : database_.snapshots)
        {
            for (const auto &[key, state] : dump(nullptr, &snapshot))
            {
                const KeyState expected = state_in(snapshot.sightings, key);

                ASSERT_EQ(state.time, expected.time) << "key " << key;
                ASSERT_LE(state.copies, expected.copies) << "key " << key;
            }
        }
    }

    int64_t within_;
    bool refresh_;
    bool event_time_;
    uint32_t max_copies_;
    TestPages pages_;
    Random random_;
    Database database_;
    Session sessions_[3];
    int64_t now_ = 0;
};

TEST(Page, FollowsTheModelOfTransactions)
{
    /* A window this short has a tick of one. */
    const std::pair<PageKind, int64_t> layouts[] = {
        {PageKind::Format1, 0},    {PageKind::Format1, 4096},          {PageKind::Format2, 0},
        {PageKind::Format2, 4096}, {PageKind::Format2EventTime, 4096}, {PageKind::Format3, 0},
        {PageKind::Format3, 4096}, {PageKind::Format3EventTime, 4096}};

    for (const auto &[kind, within] : layouts)
    {
        for (const bool refresh : {false, true})
        {
            const TableShape shape = paged_shape(kind, 300, within, refresh);

            /* This model has one time for each key; page_source_test.cpp has the other kind. */
            for (uint64_t seed = 0; seed < 8 && !qht_page_layout(&shape).keeps_each_time; seed++)
            {
                Race race(shape, seed);

                for (int step = 0; step < 3000; step++)
                    ASSERT_NO_FATAL_FAILURE(race.step())
                        << shape << ", kind " << static_cast<int>(kind) << ", seed " << seed
                        << ", step " << step;
                EXPECT_EQ(race.drains() > 0, kind != PageKind::Format1);
            }
        }
    }
}

} // namespace
} // namespace qht

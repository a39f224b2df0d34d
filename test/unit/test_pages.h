/*
 * test_pages.h
 *    A filter table without a server: its pages, and a standby's copy of them.
 */
#pragma once

#include "core/format.h"
#include "core/page/edit.h"
#include "unit/support.h"

#include <map>

namespace qht
{

/* As for a filter that is not attached. */
struct AllCurrent
{
    static Standing known(uint32_t /*source*/) { return {Standing::Current, 0}; }
};

class TestPages
{
public:
    explicit TestPages(const TableShape &shape) : shape_(shape), layout_(qht_page_layout(&shape)) {}

    const PageLayout &layout() const { return layout_; }
    uint64_t drains() const { return drains_; }

    /* Times are in ticks.  Returns the last edit, which says to wait or gives the answer. */
    template <class Transactions>
    Edit write(Address address, Intent intent, uint32_t xid, int64_t now, int64_t at,
               const Transactions &transactions)
    {
        return write(address, {intent, 0, 0, xid, now, at}, transactions, AllCurrent());
    }

    /* The same, for a request that lacks only its key. */
    template <class Transactions, class Sources>
    Edit write(Address address, Request request, const Transactions &transactions,
               const Sources &sources)
    {
        const uint32_t index = address.row / layout_.rows_per_page;

        request.row = address.row % layout_.rows_per_page;
        request.fingerprint = address.fingerprint;
        request.now = layout_.event_time ? request.at : request.now;
        for (;;)
        {
            const Edit edit = plan_edit(pair(index), request, transactions, sources);

            apply(index, request, edit);
            if (edit.is_last() || edit.kind == Edit::Wait)
                return edit;
        }
    }

    /* Calls change(page) for every page, as VACUUM would. */
    template <class Change>
    void change_pages(Change change)
    {
        for (const PageRole role : {PageRole::Front, PageRole::Home})
        {
            for (auto &[index, page] : role == PageRole::Home ? homes_ : fronts_)
            {
                if (change(PageBody(page.primary.data(), layout_, role)))
                    page.standby = page.primary;
            }
        }
    }

    /* Calls visit(address, state, source) for the live keys. */
    template <class Transactions, class Visit>
    void for_each(int64_t now, const Transactions &transactions, Visit visit)
    {
        for (const auto &home : homes_)
        {
            const uint32_t first_row = home.first * layout_.rows_per_page;

            for (uint32_t row = 0; row < layout_.rows_per_page; row++)
                for_each_key(pair(home.first), row, now, transactions,
                             [&](const HeldKey &key) {
                                 visit(Address{first_row + row, key.fingerprint}, key.state,
                                       key.place.source);
                             });
        }
    }

    /* The live keys, by way of a value such as a scan would yield. */
    template <class Transactions>
    std::vector<Entry> dump(int64_t now, const Transactions &transactions)
    {
        std::vector<Entry> listed;

        for_each(now, transactions,
                 [&](Address address, KeyState state, uint32_t) {
                     listed.push_back({address, state.time * layout_.tick});
                 });

        const auto count = static_cast<uint32_t>(listed.size());
        Bytes shard(qht_listing_bytes(&shape_, count));

        qht_listing_store(&shape_, 1, listed.data(), count, shard.data());
        REQUIRE(import(sealed(shard)) == Status::Ok);
        return TestFilter(shard).entries();
    }

private:
    struct Page
    {
        Bytes primary = Bytes(kPageBodyBytes);
        Bytes standby = primary; /* gets only the bytes that an edit notes */

        void replay(const uint8_t *start, size_t length)
        {
            const uintptr_t offset =
                reinterpret_cast<uintptr_t>(start) - reinterpret_cast<uintptr_t>(primary.data());

            if (offset < kPageBodyBytes)
                std::copy_n(start, length, standby.data() + offset);
        }
    };

    PagePair pair(uint32_t index)
    {
        return {layout_, index, homes_[index].primary.data(),
                layout_.front_pages != 0 ? fronts_[index / kLanesPerFront].primary.data()
                                         : nullptr};
    }

    /* As in the server, the edit gets only the pages that its plan says it writes. */
    void apply(uint32_t index, const Request &request, const Edit &edit)
    {
        Page *home = edit.writes_home() ? &homes_[index] : nullptr;
        Page *front = edit.writes_front() ? &fronts_[index / kLanesPerFront] : nullptr;

        if (home == nullptr && front == nullptr)
            return;
        drains_ += edit.kind == Edit::Drain ? 1 : 0;
        apply_edit({layout_, index, home != nullptr ? home->primary.data() : nullptr,
                    front != nullptr ? front->primary.data() : nullptr},
                   request, edit,
                   [&](const uint8_t *start, size_t length)
                   {
                       for (Page *page : {home, front})
                       {
                           if (page != nullptr)
                               page->replay(start, length);
                       }
                   });
        for (const Page *page : {home, front})
            REQUIRE(page == nullptr || page->standby == page->primary);
    }

    TableShape shape_;
    PageLayout layout_;
    std::map<uint32_t, Page> homes_;
    std::map<uint32_t, Page> fronts_;
    uint64_t drains_ = 0;
};

inline TableShape
paged_shape(PageKind kind, int64_t capacity, int64_t within, bool refresh, double fpr = 1e-12)
{
    const Promise promise = {capacity, 1e-6, fpr, within, refresh};
    TableShape shape;

    REQUIRE(qht_shape_paged(&shape, &promise, kind) == Status::Ok);
    return shape;
}

/* One transaction, which wrote every cell. */
struct SoleWriter
{
    static constexpr uint32_t kXid = 100;

    static Fate fate(const Version & /*version*/) { return Fate::Own; }
    static bool trusts_before(const Version & /*version*/) { return true; }
    static bool is_settled(const Version & /*version*/) { return false; }
    static bool surely_committed(const Version & /*version*/) { return false; }
};

} // namespace qht

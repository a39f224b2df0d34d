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

class TestPages
{
public:
    explicit TestPages(const Shape &shape) : shape_(shape), layout_(qht_page_layout(&shape)) {}

    const PageLayout &layout() const { return layout_; }

    /* Times are in ticks.  Returns the last edit, which says to wait or gives the answer. */
    template <class Transactions>
    Edit write(Address address, Intent intent, uint32_t xid, int64_t now, int64_t at,
               const Transactions &transactions)
    {
        Page &page = pages_[address.row / layout_.rows_per_page];
        PageBody body(page.primary.data(), layout_);
        const Request request = {intent,
                                 shape_.promise.refresh,
                                 address.row % layout_.rows_per_page,
                                 address.fingerprint,
                                 xid,
                                 now,
                                 at};
        const auto replay = [&page](const uint8_t *start, size_t length)
        { std::copy_n(start, length, page.standby.begin() + (start - page.primary.data())); };

        if (!body.can_stamp(now))
        {
            if (body.move_epoch(now))
                replay(page.primary.data(), kPageBodyBytes);
            replay(body.at(kEpochAt), sizeof(uint64_t));
        }
        for (;;)
        {
            const Edit edit = plan_edit(body, request, transactions);

            if (edit.kind != Edit::Wait)
                apply_edit(body, request, edit, replay);
            REQUIRE(page.standby == page.primary);
            if (edit.kind != Edit::Erase)
                return edit;
        }
    }

    template <class Change>
    void change_versions(Change change)
    {
        for (auto &[index, page] : pages_)
        {
            if (PageBody(page.primary.data(), layout_).change_versions(change))
                page.standby = page.primary;
        }
    }

    /* The live keys, by way of the shards that a scan would yield. */
    template <class Transactions>
    std::vector<Entry> dump(int64_t now, const Transactions &transactions)
    {
        std::vector<Entry> listed(size_t{layout_.rows_per_page} * shape_.buckets);
        std::vector<Entry> all;

        for (auto &[index, page] : pages_)
        {
            const uint32_t count =
                list_page(PageBody(page.primary.data(), layout_), index * layout_.rows_per_page,
                          now, transactions, listed.data());
            Bytes shard(qht_listing_bytes(&shape_, count));

            qht_listing_store(&shape_, 1, listed.data(), count, shard.data());
            REQUIRE(import(sealed(shard)) == Status::Ok);
            for (const Entry &entry : TestFilter(shard).entries())
                all.push_back(entry);
        }
        return all;
    }

private:
    struct Page
    {
        Bytes primary = Bytes(kPageBodyBytes);
        Bytes standby = primary; /* gets only the bytes that an edit notes */
    };

    Shape shape_;
    PageLayout layout_;
    std::map<uint32_t, Page> pages_;
};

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

// The daemon's whole state in memory: the graph, the ledger over it, the schedule and the scoring
// threads, and the encoding of the rows that the store keeps for them.
//
// One thread, the engine's, calls everything here. Other threads may call `query`,
// `shared_users` and `partition_of`.
#pragma once

#include <string>
#include <unordered_set>

#include "live/ledger.hpp"
#include "live/refresher.hpp"

namespace swingd {

struct StoredRow {
    uint32_t number;
    std::string value;  // empty: delete the row
};

struct Changes {
    std::vector<StoredRow> items, pages, users;
    std::vector<std::pair<Digest, Removals::Memo>> removals;
    bool more = false;  // users remain for another call
};

struct Update {
    ItemId item;
    uint32_t partition;
    std::string id, record;
};

struct Backlog {
    size_t stale_items;
    double oldest_since_s;  // infinite if nothing is stale
};

class Index {
public:
    Index(const ScoreOptions& options, const Rules& rules, const Pace& pace);

    // Loading, in this order. Each throws std::invalid_argument on a row that is not sound.
    void load_item(ItemId item, std::string_view value);
    void load_user(UserId user, std::string_view value);
    void finish_loading(const Clocks& clocks);
    void load_page(uint32_t page, std::string_view bits, Cause cause);

    std::vector<Digest> wanted_removals(const std::vector<Event>& events);
    void apply(const std::vector<Event>& events, TimeNs now, double read_at_s);
    // Items, pages and removals always come whole, so a store that has only some of the users'
    // changes is still sound.
    Changes take_changes(size_t user_bytes);
    void reorder(uint64_t seed);
    uint64_t block_count() const;  // in all the users' rows

    void set_duties(const std::vector<Duty>& duties);
    void mark_partitions(const std::vector<bool>& chosen, Cause cause);
    void mark_id(std::string_view id, Cause cause);  // an item that need not be in the graph
    std::vector<std::string> ids_in(const std::vector<bool>& chosen) const;
    uint32_t partition_of(std::string_view id) const;
    bool is_stale(std::string_view id);
    bool resending();

    // `sift` takes the lists last sent for what `collect` returned (empty for none), finishes the
    // items whose lists have not changed, and returns the rest, which stay busy.
    std::vector<std::string_view> collect(size_t limit);  // the ids of items newly scored
    std::vector<Update> sift(const std::vector<std::string_view>& sent, double tolerance);
    void acknowledge(const std::vector<ItemId>& items);
    void abandon();  // every update not yet acknowledged is stale again

    std::string query(std::string_view id, Method method, uint32_t k);
    uint32_t shared_users(std::string_view a, std::string_view b) const;

    Graph graph;
    Ledger ledger;
    Refresher refresher;
    Histogram publish_latency;
    Backlog backlog();

private:
    void mark(Schedule& schedule, ItemId item, float drift, Cause cause, double now_s) const;
    void review(Schedule& schedule, ItemId item, Cause cause, double now_s) const;
    void finish(Schedule& schedule, ItemId item);
    void take_users(size_t most_bytes, std::vector<StoredRow>& rows);
    void release_unused_items();
    std::string encode_item(ItemId item) const;
    std::string encode_user(UserId user) const;

    std::vector<Duty> duties_{Duty::kPending};
    std::atomic<uint32_t> partitions_{1};
    std::vector<Result> collected_;
    std::unordered_set<ItemId> sent_;
};

}  // namespace swingd

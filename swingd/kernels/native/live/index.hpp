// The daemon's whole state in memory, in the terms that Python uses: ids, stored rows and records.
//
//     events/     what events mean for the graph
//     scores/     kept scores, and their updates
//     schedule/   which items need a whole query, and the threads that run them
//     sending/    which lists have changed, and which goes next
//     encoding/   rows for the store, and records for the topic
//
// The refresher joins the middle three. One thread, the engine's, calls everything here. Other
// threads may call `popular_items` and `wake`, and what `inquiries` allows them.
//
// An item with no edges and no list is released. Whether it is hidden, and its values for the
// rules, are then for the caller to keep, and to hand to `wake_item` before the item is named
// again.
#pragma once

#include <mutex>
#include <string>

#include "live/events/ledger.hpp"
#include "live/inquiries.hpp"
#include "live/popular_items.hpp"
#include "live/refresher.hpp"
#include "live/scores/level_moves.hpp"

namespace swingd {

struct StoredRow {
    uint64_t number;    // of a part: its user's number, and then 32 bits of its start
    std::string value;  // empty: delete the row
};

struct Changes {
    std::vector<StoredRow> items;
    std::vector<StoredRow> pages;
    std::vector<StoredRow> users;
    std::vector<StoredRow> parts;  // of split rows
    std::vector<std::pair<Digest, Removals::Memo>> removals;
    std::vector<std::pair<std::string, TimeNs>> hides;  // of released items
    bool more = false;                                  // users remain for another call
};

struct Update {
    ItemId item;
    uint32_t partition;
    std::string id;
    std::string record;  // empty: the list is
};

struct Sizes {
    uint64_t users;
    uint64_t items;
    uint64_t edges;
    uint64_t hidden_items;
    uint64_t stale_items;
    uint64_t kept_lists;
    uint64_t kept_bytes;
};

struct Work {
    uint64_t lists_updated;
    uint64_t lists_queried;
    uint64_t lists_doubtful;
    uint64_t lists_suppressed;
    uint64_t bounds_failed;
    double update_s;
};

class Index {
public:
    Index(const ScoreOptions& options, const Rules& rules, const Pace& pace, double tolerance);

    // Loading, in this order. Each throws std::invalid_argument on a row that is not sound.
    void load_item(ItemId item, std::string_view value);
    void load_user(UserId user, std::string_view value);
    void load_part(uint64_t number, std::string_view value);
    void finish_loading(const Clocks& clocks);
    void load_rule_values(std::string_view id, RuleValues values);
    void load_page(uint32_t page, std::string_view bits, bool resend);
    void load_held_levels(const std::vector<ItemId>& items);  // any list with one may be outdated

    bool has_item(std::string_view id) const { return graph.items().find(id) != kNone; }
    std::vector<std::string> unknown_items(const std::vector<Event>& events) const;
    void wake_item(std::string_view id, TimeNs hidden_at, RuleValues values);  // kNever: not hidden
    std::vector<Digest> wanted_removals(const std::vector<Event>& events);
    BatchStep apply(const std::vector<Event>& events, TimeNs now, double read_at_s);
    void set_rule_values(std::vector<std::pair<std::string, RuleValues>> values, double read_at_s);
    void move_held_levels(bool all);  // else only those whose rests are over
    // Items, pages and removals always come whole, so a store that has only some of the users'
    // changes is still sound.
    Changes take_changes(size_t user_bytes);
    void reorder(uint64_t seed);
    uint64_t block_count() const;  // in all the users' rows

    void mark_partitions(const std::vector<bool>& chosen, bool resend);
    void mark_ids(const std::vector<std::string>& ids,
                  bool resend);  // they need not be in the graph
    std::vector<std::string> ids() const;
    bool is_stale(std::string_view id) const;

    std::string_view id_of(ItemId item) const { return graph.items().text(item); }
    std::vector<Update> take_updates(size_t limit);

    PopularItems popular_items(size_t of_all, size_t of_a_value) const;
    Sizes sizes() const;
    Work work() const;

    Graph graph;
    Ledger ledger;
    Refresher refresher;
    LevelMoves levels;
    Inquiries inquiries;

private:
    static Ticket review_ticket(bool resend) { return {steady_seconds(), false, resend}; }

    void follow(std::unique_lock<Gate>& writing, const GraphChanges& changes, double read_at_s);
    size_t take_user(UserId user, Changes& changes);  // gives the bytes
    void take_users(size_t most_bytes, Changes& changes);
    void release_unused_items(Changes& changes);
    void mark_for_load(const GraphChanges& changes);
    void mark_row(UserId user);
    void mark_loaded();
    std::string item_row(ItemId item) const;

    const bool has_discount_;
    NumberSet rows_to_mark_;      // in a bulk load: once for each commit, not for each batch
    bool must_mark_all_ = false;  // likewise, when targets' standings have changed
};

}  // namespace swingd

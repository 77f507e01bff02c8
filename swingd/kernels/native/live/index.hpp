// An index: every item's list under one set of settings, with its scores, schedule and sent lists.
//
//     kept/       the scores that are kept in memory
//     updates/    how a batch changes those scores
//     schedule/   which items need a whole query, and the threads that all indexes share
//     sending/    which lists have changed, and which goes next
//
// The refresher joins the four. `LiveGraph` makes indexes, and tells each of every change. The
// engine's thread makes every call, except those that `inquiries` allows to others.
#pragma once

#include <string>

#include "live/encoding/stored_rows.hpp"
#include "live/inquiries.hpp"
#include "live/refresher.hpp"
#include "live/updates/level_moves.hpp"

namespace swingd {

struct OutgoingList {
    ItemId item;
    uint32_t partition;
    std::string id;
    std::string record;  // empty: the list is
};

struct IndexSizes {
    uint64_t stale_items;
    uint64_t kept_lists;
    uint64_t kept_bytes;
    uint64_t users_over_limit;
};

struct Work {
    uint64_t lists_updated;
    uint64_t lists_queried;
    uint64_t lists_doubtful;
    uint64_t lists_suppressed;
    uint64_t bounds_failed;
    uint64_t crossed_above;
    uint64_t crossed_back;
    double update_s;
};

class Index {
public:
    Index(Graph& graph, const ItemReleases& releases, const bool& is_bulk_load,
          const ScoreOptions& options, const RefreshOptions& refresh, double tolerance,
          std::shared_ptr<ScoringThreads> threads);

    // An item that has just been loaded or woken is in no list, so its values change none.
    void load_rule_values(std::string_view id, RuleValues values);
    // These two throw std::invalid_argument on what a sound store cannot hold.
    void load_page(uint32_t page, std::string_view bits, bool resend);
    void load_held_levels(const std::vector<ItemId>& items);  // any list with one may be outdated

    std::vector<StoredRow> take_pages();  // of stale marks, not yet stored
    std::vector<ItemId> held_levels() const { return levels_.held(); }

    void set_rule_values(std::vector<std::pair<std::string, RuleValues>> values, double read_at_s);
    void move_held_levels(bool all);  // else only those whose rests are over
    void mark_partitions(const std::vector<bool>& chosen, bool resend);
    bool is_stale(std::string_view id) const {
        return refresher_.marks.has(graph_.items().find(id));
    }

    std::string_view id_of(ItemId item) const { return graph_.items().text(item); }
    std::vector<OutgoingList> take_lists(size_t limit);

    IndexSizes sizes() const;
    Work work() const;

    Refresher& refresher() { return refresher_; }
    KeptLists& kept() { return refresher_.keeper.kept; }
    QueryQueue& queue() { return refresher_.queue; }
    Inquiries& inquiries() { return inquiries_; }

private:
    friend class LiveGraph;

    // For each change of the graph: first with the gate held alone, and then without it.
    void prepare(GraphChanges& changes);
    void follow(const GraphChanges& changes);
    void note_release(ItemId item);  // with the gate held alone
    // Before the items are renumbered, which gives the stale ones' new numbers; and after.
    std::vector<ItemId> forget_numbers(const std::vector<ItemId>& order);
    void renumber(const std::vector<ItemId>& order, const std::vector<ItemId>& stale);
    void mark_loaded();  // before each commit of a bulk load

    void drop_uncounted(GraphChanges& changes);
    bool only_marks(const GraphChanges& changes) const {
        return is_bulk_load_ && changes.toggled.empty();
    }
    void protect(const GraphChanges& changes);
    void follow_own(std::unique_lock<Gate>& writing, const GraphChanges& changes);
    void mark_for_load(const GraphChanges& changes);
    void mark_row(UserId user);

    Graph graph_;  // its own view
    Refresher refresher_;
    Inquiries inquiries_;
    const ScoreOptions options_;
    LevelMoves levels_;
    uint64_t first_over_limit_ = 0;  // users with too many items, when the index was made
    uint64_t crossed_above_ = 0;
    uint64_t crossed_back_ = 0;

    const bool& is_bulk_load_;    // the writer's: nothing is scored, so marks need no order
    NumberSet rows_to_mark_;      // once for each commit of such a load, not for each batch
    bool must_mark_all_ = false;  // likewise, when a target has changed in every list
};

}  // namespace swingd

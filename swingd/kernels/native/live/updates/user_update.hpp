// An update takes one user from the row before a batch to the row after it.
//
// A batch's updates are defined in the order of the users' numbers: each sees the new rows of the
// users before its own, and the old rows of those after. So they can be worked out in any order.
#pragma once

#include <utility>
#include <vector>

#include "graph/snapshot.hpp"
#include "live/events/graph_changes.hpp"
#include "live/item_partitions.hpp"
#include "live/kept/list_keeper.hpp"

namespace swingd {

// An item of the user's, before the update or after it.
struct UpdateItem {
    ItemId item;
    uint32_t degree;
    bool before;  // in the old row, and the user counted then
    bool after;
    bool tracked = false;
    bool is_foreign = false;  // another worker has its list, so here it counts only in overlaps
    // kUntimed where the edge does not count then, or scores do not go by time.
    TimeNs time_before = kUntimed;
    TimeNs time_after = kUntimed;
    const KeptList* kept = nullptr;
    // The share of its users that the update must see: 1 wherever a score must stay exact.
    float share = 1;

    bool changed() const { return before != after; }
    // It is new or has a new time, so any of its scores with the user's other items may rise.
    bool is_fresh() const { return after && (!before || time_before != time_after); }
    bool has_moved() const { return changed() || is_fresh(); }  // and its nearness with it
};

struct UserUpdate {
    const UserChange* change;
    double weight_before;
    double weight_after;
    bool has_swing;
    std::vector<UpdateItem> items;  // ascending
    bool scores_can_rise = false;   // between two items that both stay
    // With more visitors than this, it sweeps columns in place of reading their rows.
    double most_row_visits = 0;

    // Estimates.
    double cost_s = 0;
    double queries_cost_s = 0;  // of querying every item instead
    double score_changes = 0;

    // With the same weight, only the users of the changed items are affected. Nearness affects
    // no other user, so without Swing none is looked at.
    bool reweighs() const { return weight_before != weight_after; }
    bool is_pivot(const UpdateItem& item) const {
        return has_swing && (item.changed() || reweighs());
    }
};

// The graph as it was before the batch, for the users that have updates.
struct EarlierGraph {
    EarlierRows rows;
    std::vector<std::pair<ItemId, UserId>> lost_edges;  // ascending
};

// Up to this many items, an update in which scores can rise works out every pair of them. Past it,
// each list's bound rises by the most that any one score can have.
constexpr size_t kMostItemsForAllPairs = 128;

EarlierGraph graph_before(const Graph& graph, const GraphChanges& changes,
                          const std::vector<UserUpdate>& updates);

UserUpdate plan_update(const Graph& graph, const ListKeeper& keeper,
                       const ItemPartitions& partitions, const GraphChanges& changes,
                       const UserChange& change, uint32_t sampled_users);

}  // namespace swingd

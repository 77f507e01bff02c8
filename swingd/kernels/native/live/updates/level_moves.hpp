// Decides when an item's level moves, and with it the item's popularity discount in every list.
//
// A move costs a pass over all the item's users, and changes every list that holds it. So a level
// that has just moved is *held* for a rest if the item's degree turns back. Meanwhile all scores go
// by the held degree and the item is stale, so the lists settle to what they always would.
#pragma once

#include <set>
#include <unordered_map>
#include <vector>

#include "graph/graph.hpp"
#include "live/events/graph_changes.hpp"
#include "live/schedule/refresh_options.hpp"
#include "live/schedule/stale_marks.hpp"

namespace swingd {

class LevelMoves {
public:
    LevelMoves(Graph& graph, StaleMarks& marks, const RefreshOptions& refresh);

    // These two fill in `earlier_degrees`, with the graph's gate held alone.
    void follow(GraphChanges& changes, double now_s);  // once the graph has the changes
    void let_go(GraphChanges& changes, double now_s);  // of the held levels that have no rest left

    // Forgets the rests that are over by then. True if `let_go` now has work.
    bool end_rests(double until_s);

    std::vector<ItemId> held() const { return {held_.begin(), held_.end()}; }

private:
    struct Rest {
        uint32_t level_left;
        double until_s;
    };

    void move_or_hold(ItemId item, uint32_t earlier_degree, GraphChanges& changes, double now_s);

    Graph& graph_;
    StaleMarks& marks_;
    const double rest_a_user_s_;
    const double most_rest_s_;
    std::unordered_map<ItemId, Rest> rests_;
    std::set<ItemId> held_;
};

}  // namespace swingd

// What one batch of events did to the graph, net of changes that undid each other.
#pragma once

#include <unordered_map>
#include <vector>

#include "graph/types.hpp"

namespace swingd {

struct EdgeChange {
    UserId user;
    ItemId item;
    bool added;  // else removed
};

struct UserChange {
    UserId user;
    uint32_t size_before;  // of the user's row
    uint32_t first_edge;   // in `GraphChanges::edges`
    uint32_t edge_count;
};

struct GraphChanges {
    std::vector<UserChange> users;  // ascending; only those who count in scores, or did before
    std::vector<EdgeChange> edges;  // by user, then by item
    std::vector<ItemId> toggled;    // hidden or shown
    std::vector<ItemId> reclassed;  // with other values for the rules
    std::unordered_map<ItemId, uint32_t> users_lost;  // by each item that lost any
    // Under a popularity discount: the items whose levels move, and the degrees that they had.
    std::unordered_map<ItemId, uint32_t> earlier_degrees;
    // One step of a very large deletion or expiry. The later steps would outdate any update.
    bool is_bulk = false;

    const EdgeChange* edges_of(const UserChange& change) const { return &edges[change.first_edge]; }
};

}  // namespace swingd

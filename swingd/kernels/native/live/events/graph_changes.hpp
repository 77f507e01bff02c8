// What one batch of events did to the graph, net of changes that undid each other.
#pragma once

#include <cmath>
#include <unordered_map>
#include <vector>

#include "graph/graph.hpp"

namespace swingd {

struct EdgeChange {
    UserId user;
    ItemId item;
    int8_t gain;  // 1 if it was added, -1 if it was removed, and 0 if it has only a new time
};

inline uint64_t edge_key(UserId user, ItemId item) { return uint64_t{user} << 32 | item; }

struct UserChange {
    UserId user;
    uint32_t size_before;  // of the user's row
    uint32_t first_edge;   // in `GraphChanges::edges`
    uint32_t edge_count;
};

struct GraphChanges {
    std::vector<UserChange> users;  // ascending; an index drops those who never counted in it
    std::vector<EdgeChange> edges;  // by user, then by item
    std::vector<ItemId> toggled;    // hidden or shown
    std::vector<ItemId> reclassed;  // with other values for the rules
    // Where scores go by time, and only there: each of those edges' time before, or Row::kAbsent.
    std::unordered_map<uint64_t, TimeNs> earlier_times;
    std::unordered_map<ItemId, uint32_t> users_lost;  // by each item that lost any
    // Under a popularity discount: the items whose levels move, and the degrees that they had.
    std::unordered_map<ItemId, uint32_t> earlier_degrees;
    // One step of a very large deletion or expiry. The later steps would outdate any update.
    bool is_bulk = false;
    double read_at_s = 0;       // when the events were read, or 0 if that is not known
    double batches_behind = 0;  // about so many more like them wait to be read
    // Of the graph's indexes, the least time to query all kept lists again. Slow updates hold up
    // the input for them all, so none may be more patient than that one.
    double least_rebuild_s = HUGE_VAL;

    const EdgeChange* edges_of(const UserChange& change) const { return &edges[change.first_edge]; }
};

// Calls `visit(item, time in the old row, time in the new row)` for each item of either, ascending.
// A time is Row::kAbsent if the row lacks the item, and else kUntimed unless scores go by time.
template <class Visit>
void for_each_in_either(const Graph& graph, const GraphChanges& changes, const UserChange& change,
                        Visit&& visit) {
    const EdgeChange* edge = changes.edges_of(change);
    const EdgeChange* const end = edge + change.edge_count;
    const bool timed = !changes.earlier_times.empty();
    const auto visit_changed = [&](TimeNs after) {
        const TimeNs untimed = edge->gain > 0 ? Row::kAbsent : kUntimed;
        const uint64_t key = edge_key(edge->user, edge->item);
        visit(edge->item, timed ? changes.earlier_times.at(key) : untimed, after);
        ++edge;
    };
    for (const Row& part : graph.parts(change.user)) {
        part.for_each_edge([&](ItemId item, TimeNs time) {
            time = timed ? time : kUntimed;
            while (edge != end && edge->item < item) {
                visit_changed(Row::kAbsent);
            }
            if (edge != end && edge->item == item) {
                visit_changed(time);
            } else {
                visit(item, time, time);
            }
        });
    }
    while (edge != end) {
        visit_changed(Row::kAbsent);
    }
}

// The user's row before the change. It has times only where scores go by them.
inline Row row_before(const Graph& graph, const GraphChanges& changes, const UserChange& change) {
    std::vector<TimedItem> edges;
    edges.reserve(change.size_before);
    for_each_in_either(graph, changes, change, [&](ItemId item, TimeNs before, TimeNs) {
        if (before != Row::kAbsent) {
            edges.push_back({item, before});
        }
    });
    Row row;
    row.assign(edges);
    return row;
}

}  // namespace swingd

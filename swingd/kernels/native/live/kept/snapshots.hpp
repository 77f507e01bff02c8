// Keeps a running query's snapshot as it was, through one batch of changes.
#pragma once

#include <algorithm>

#include "graph/snapshot.hpp"
#include "live/events/graph_changes.hpp"

namespace swingd {

// Call it before letting go of the gate. False if the snapshot would grow too large to be kept.
inline bool preserve(Snapshot& snapshot, const Graph& graph, const GraphChanges& changes) {
    constexpr size_t kMostRows = 30'000;  // each of the two takes about 10 MB
    constexpr size_t kMostDegrees = 300'000;
    if (snapshot.degrees.size() + changes.earlier_degrees.size() > kMostDegrees) {
        return false;
    }
    snapshot.degrees.insert(changes.earlier_degrees.begin(), changes.earlier_degrees.end());
    for (const UserChange& change : changes.users) {
        if (!std::binary_search(snapshot.users.begin(), snapshot.users.end(), change.user) ||
            snapshot.rows.find(change.user) != nullptr) {
            continue;
        }
        if (snapshot.rows.size() == kMostRows) {
            return false;
        }
        snapshot.rows.save(change.user, row_before(graph, changes, change));
    }
    return true;
}

}  // namespace swingd

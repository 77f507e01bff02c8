// Lets a whole query run beside the writer and still give scores that can be kept.
//
// Such a query is *tracked*. Its snapshot shows it the graph as it was when it began, and its
// log gathers every change to the item's scores from then on. Adding the two gives the present.
#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <unordered_map>
#include <vector>

#include "graph/graph.hpp"
#include "graph/snapshot.hpp"
#include "live/kept/score_change.hpp"

namespace swingd {

struct TrackedQuery {
    Snapshot snapshot;                // under the graph's gate
    std::atomic<bool> running{true};  // the query still reads the snapshot
    uint64_t changes_before = 0;      // of the graph, when the query began

    // For the engine's thread alone:
    std::vector<ScoreChange> log;
    bool spoiled = false;  // the log has a gap, and the item has been marked again
};

class TrackedQueries {
public:
    using ByItem = std::unordered_map<ItemId, std::shared_ptr<TrackedQuery>>;

    // On the query's thread, which holds the gate.
    std::shared_ptr<TrackedQuery> begin(ItemId item, const Column& users) {
        auto tracked = std::make_shared<TrackedQuery>();
        users.copy_to(tracked->snapshot.users);
        const std::lock_guard<std::mutex> hold(mutex_);
        tracked->changes_before = changes_;
        by_item_[item] = tracked;
        return tracked;
    }

    void end(ItemId item) {
        const std::lock_guard<std::mutex> hold(mutex_);
        by_item_.erase(item);
    }

    // The writer calls this while it holds the gate. It gets the queries that began before.
    ByItem note_change() {
        const std::lock_guard<std::mutex> hold(mutex_);
        ++changes_;
        return by_item_;
    }

    ByItem begun_since_change() {
        const std::lock_guard<std::mutex> hold(mutex_);
        ByItem found;
        for (const auto& [item, tracked] : by_item_) {
            if (tracked->changes_before == changes_) {
                found.emplace(item, tracked);
            }
        }
        return found;
    }

private:
    std::mutex mutex_;
    ByItem by_item_;
    uint64_t changes_ = 0;
};

}  // namespace swingd

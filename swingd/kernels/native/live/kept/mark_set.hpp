// The items that need a whole query, gathered over one batch.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "graph/graph.hpp"
#include "live/events/graph_changes.hpp"

namespace swingd {

struct Mark {
    ItemId item;
    float drift;  // about how many of the item's users have changed
};

class MarkSet {
public:
    explicit MarkSet(const Graph& graph) : graph_(graph) {}

    void add(ItemId item, float drift) {
        if (item >= drift_.size()) {
            drift_.resize(graph_.items().limit());
        }
        if (drift_[item] == 0) {
            items_.push_back(item);
        }
        drift_[item] += drift;
    }

    void add_row(UserId user, float drift) {
        for_each_item(graph_.row(user).view(), [&](ItemId item) { add(item, drift); });
    }

    // An edge changes its user's overlap with every other user of its item. That can change the
    // list of that item, and of every other item of the user.
    void add_user(const GraphChanges& changes, const UserChange& change, bool crossed_limit) {
        bool whole = crossed_limit;
        const EdgeChange* edges = changes.edges_of(change);
        for (const EdgeChange* edge = edges; edge != edges + change.edge_count; ++edge) {
            add(edge->item, 1);
            // A deleted item must leave its lists, and those share the most users with it.
            whole |= graph_.users_of(edge->item).empty();
        }
        add_row(change.user, whole ? 1 : changed_share(change));
    }

    float changed_share(const UserChange& change) const {
        const uint32_t size = std::max(graph_.row(change.user).size(), change.edge_count);
        return static_cast<float>(change.edge_count) / size;
    }

    const std::vector<ItemId>& items() const { return items_; }

    std::vector<Mark> take() {
        std::vector<Mark> marks;
        marks.reserve(items_.size());
        for (const ItemId item : std::exchange(items_, {})) {
            marks.push_back({item, std::exchange(drift_[item], 0)});
        }
        return marks;
    }

private:
    const Graph& graph_;
    std::vector<ItemId> items_;
    std::vector<float> drift_;  // by item; zero between batches
};

}  // namespace swingd

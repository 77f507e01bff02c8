// What this worker has to do with each item, by the item's output partition.
//
// An update asks about every item of its user, so each answer is remembered. The engine's thread
// makes every call.
#pragma once

#include <algorithm>
#include <vector>

#include "graph/graph.hpp"
#include "live/encoding/record.hpp"
#include "live/schedule/refresh_options.hpp"

namespace swingd {

class ItemPartitions {
public:
    explicit ItemPartitions(const Graph& graph) : graph_(graph) {}

    const Partitions& all() const { return partitions_; }
    void set(const Partitions& partitions) {
        partitions_ = partitions;
        has_foreign_ = std::count(partitions.states.begin(), partitions.states.end(),
                                  PartitionState::kForeign) != 0;
        forget_all();
    }
    // For a number that is to name another item.
    void forget(ItemId item) {
        if (item < known_.size()) {
            known_[item] = kUnknown;
        }
    }
    void forget_all() { known_.clear(); }

    uint32_t hash_of(ItemId item) const { return partition_hash(graph_.items().text(item)); }
    uint32_t number_of(ItemId item) const { return partitions_.number_of(hash_of(item)); }
    bool has_foreign() const { return has_foreign_; }
    bool owns(ItemId item) const { return state_of(item) == PartitionState::kOwned; }
    bool is_foreign(ItemId item) const {
        return has_foreign_ && state_of(item) == PartitionState::kForeign;
    }

private:
    static constexpr uint8_t kUnknown = UINT8_MAX;

    PartitionState state_of(ItemId item) const {  // of one that the graph holds
        if (item >= known_.size()) {
            known_.resize(graph_.items().limit(), kUnknown);
        }
        if (known_[item] == kUnknown) {
            known_[item] = static_cast<uint8_t>(partitions_.state_of(hash_of(item)));
        }
        return static_cast<PartitionState>(known_[item]);
    }

    const Graph& graph_;
    Partitions partitions_;
    bool has_foreign_ = false;
    mutable std::vector<uint8_t> known_;  // by item
};

}  // namespace swingd

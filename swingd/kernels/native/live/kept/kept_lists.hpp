// The kept lists of all items, within a budget of memory.
//
// They are a cache: an item without one is queried when it changes. When they do not all fit,
// the items with the fewest users lose theirs, since those are the cheapest to query.
#pragma once

#include <memory>
#include <set>
#include <vector>

#include "live/kept/kept_list.hpp"

namespace swingd {

class KeptLists {
public:
    KeptLists(const Graph& graph, size_t least_bytes) : graph_(graph), least_bytes_(least_bytes) {}

    // Null if there is none. Whoever changes a list's size must call `note_growth`.
    KeptList* find(ItemId item) const {
        return item < lists_.size() ? lists_[item].get() : nullptr;
    }
    void note_growth(ptrdiff_t bytes) { bytes_ += bytes; }

    uint32_t least_degree() const;  // that an item needs for its list to be taken in
    void offer(ItemId item, KeptList list);
    void drop(ItemId item);
    void keep_within_budget();

    const std::set<ItemId>& sampled() const { return sampled_; }
    size_t count() const { return count_; }
    size_t bytes() const { return bytes_; }
    double query_cost_s() const { return query_cost_s_; }  // of them all

private:
    double budget() const;

    const Graph& graph_;
    const size_t least_bytes_;
    std::vector<std::unique_ptr<KeptList>> lists_;
    std::set<ItemId> sampled_;
    size_t count_ = 0;
    size_t bytes_ = 0;
    double query_cost_s_ = 0;
    uint32_t least_degree_ = 0;  // as the last eviction found it
};

}  // namespace swingd

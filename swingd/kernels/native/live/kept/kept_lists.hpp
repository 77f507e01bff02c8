// The kept lists of all items, within a budget of memory.
//
// They are a cache: an item without one is queried when it changes. When they do not all fit,
// the items with the fewest users lose theirs, since those are the cheapest to query.
//
// Once `start_recording` is called, every change leaves a record for the score log. Replaying all
// records from any point on gives some of the lists, each as it is now.
#pragma once

#include <memory>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "live/kept/kept_list.hpp"

namespace swingd {

class KeptLists {
public:
    KeptLists(const Graph& graph, uint32_t k, size_t least_bytes)
        : graph_(graph), k_(k), least_bytes_(least_bytes) {}

    // Null if there is none. Whoever changes a list must call the next two.
    KeptList* find(ItemId item) const {
        return item < lists_.size() ? lists_[item].get() : nullptr;
    }
    void note_growth(ptrdiff_t bytes) { bytes_ += bytes; }
    void note_patches(std::string_view patches) { records_ += patches; }  // if it is recording

    uint32_t least_degree() const;  // that an item needs for its list to be taken in
    void offer(ItemId item, KeptList list);
    void drop(ItemId item);
    void drop_all();
    void keep_within_budget();

    // These two throw std::invalid_argument on what a sound log cannot hold.
    void replay(std::string_view records);
    void start_recording();
    bool is_recording() const { return is_recording_; }
    // Records lists whole, from this item's on, up to about so many bytes. Gives the item to go on
    // from, or kNone after the last.
    ItemId record_again(ItemId first, size_t bytes);
    std::string take_records() { return std::exchange(records_, {}); }

    const std::set<ItemId>& sampled() const { return sampled_; }
    size_t count() const { return count_; }
    size_t bytes() const { return bytes_; }
    double query_cost_s() const { return query_cost_s_; }  // of them all

private:
    double budget() const;
    void put(ItemId item, KeptList list);
    void record(ItemId item);

    const Graph& graph_;
    const uint32_t k_;
    const size_t least_bytes_;
    std::vector<std::unique_ptr<KeptList>> lists_;
    std::set<ItemId> sampled_;
    size_t count_ = 0;
    size_t bytes_ = 0;
    double query_cost_s_ = 0;
    uint32_t least_degree_ = 0;  // as the last eviction found it
    bool is_recording_ = false;
    std::string records_;
    std::string cells_;  // scratch
};

}  // namespace swingd

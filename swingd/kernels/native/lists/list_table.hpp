// A subscriber's lists, packed small: each id's text is kept once, and a neighbor takes 12 bytes.
#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "graph/id_table.hpp"
#include "lists/list_text.hpp"

namespace swingd {

class ListTable {
public:
    struct Entry {
        std::string item;
        double score;
    };
    using Given = Named;
    // What it takes to give a record back as it came.
    struct Rest {
        bool exact;
        int64_t updated_at_ms;
        std::string_view whole;  // empty, unless `list_text::encode` would write other bytes
    };

    // Applies a record, with no neighbors for a tombstone; true if the item's list changed.
    // Within a partition the log's order counts, whatever the clocks say. A topic that gained
    // partitions can hold one item in two of them, and between those the later time wins.
    // Throws std::invalid_argument, and changes nothing, if an id is empty or too long.
    bool put(std::string_view item, const std::vector<Given>& neighbors, int64_t time_ms,
             int32_t partition, const Rest& rest);

    // Frees the ids that no list uses. That forgets their tombstones' times, so call it only
    // when no partition has a backlog.
    void sweep();

    std::vector<Entry> get(const std::string& item) const;
    void view(std::string_view item, std::vector<Named>& neighbors) const;  // until a change
    void warm_lists(const std::vector<Named>& items) const;  // for `view`, all at once
    std::string record(std::string_view item) const;  // empty if it has no list
    bool has_list(std::string_view item) const;
    // Those that have a list, among the numbers from `first` up to `end`.
    std::vector<std::string> items(uint32_t first, uint32_t end) const;
    uint32_t limit() const { return ids_.limit(); }  // above all numbers
    uint32_t longest() const { return longest_; }    // of all the lists that it has ever had
    size_t size() const { return lists_; }
    size_t ids() const { return ids_.size(); }

private:
    struct [[gnu::packed]] Link {
        uint32_t number;
        double score;
    };
    struct Slot {
        std::unique_ptr<Link[]> links;
        int64_t time_ms = INT64_MIN;
        int64_t updated_at_ms = 0;
        int32_t partition = 0;
        uint32_t length = 0;
        uint32_t uses = 0;  // by lists, as a neighbor
        bool sweepable = false;
        bool exact = false;
    };

    uint32_t intern(std::string_view id);
    void warm(const std::vector<Given>& neighbors) const;
    void queue_if_unused(uint32_t number);
    void view(uint32_t number, std::vector<Named>& neighbors) const;

    IdTable ids_;
    std::deque<Slot> slots_;  // by number. A vector would need the room twice as it grows.
    std::vector<uint32_t> sweepable_;
    std::unordered_map<uint32_t, std::string> whole_records_;
    size_t lists_ = 0;
    uint32_t longest_ = 0;
};

}  // namespace swingd

// Merges lists into one ranking. It copies the ids, so the lists may change once they are added.
//
// Each list is scaled to sum to its weight, so that a hub's large scores do not drown the others.
// An item's shares are then summed, or the greatest is taken. Sums depend on the order of the
// lists, in their last digit.
#pragma once

#include <string_view>
#include <vector>

#include "graph/id_table.hpp"
#include "lists/attribute_table.hpp"
#include "lists/list_table.hpp"
#include "lists/sieve.hpp"

namespace swingd {

class Pool {
public:
    Pool(bool by_greatest, size_t lists);  // it makes room for about so many

    // Call these in this order.
    void leave_out(std::string_view item);
    void add(const std::vector<Named>& list, double weight);
    // The list of each of the items whose own weight, given as its score, is above 0.
    void add_all(const ListTable& table, const std::vector<Named>& items, double weight);
    // The next best items, with equal scores in the order of their ids. None at the end.
    void take(size_t count, std::vector<Named>& taken);
    // Drops those that do not pass, which is quicker than ranking them first.
    void sift(const AttributeTable& attributes, const Sieve& sieve);

    size_t size() const { return ranked_.size(); }
    double weight() const { return weight_; }  // of the lists that were not empty

private:
    struct Ranked {
        double score;
        uint32_t number;
    };

    bool by_greatest_;
    IdTable ids_;  // those that are left out come first
    uint32_t left_out_ = 0;
    std::vector<Ranked> ranked_;  // by number at first, and a heap once the taking has begun
    bool is_heap_ = false;
    double weight_ = 0;
};

}  // namespace swingd

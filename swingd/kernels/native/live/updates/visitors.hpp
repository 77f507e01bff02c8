// Finds the other users whom an update must look at.
//
// A user matters if they have a pivot: a changed item, or any item when the weight changes. Where
// an item's share is below 1, only that share of the users' numbers is taken. The ranges of
// different shares are nested, so a user's chance of being seen is the greatest share among the
// items that they have.
#pragma once

#include <vector>

#include "live/updates/user_update.hpp"

namespace swingd {

class Visitors {
public:
    // Each user once, and perhaps some who do not matter. `seed` places the sample.
    const std::vector<UserId>& find(const Graph& graph, const EarlierGraph& earlier,
                                    const UserUpdate& update, uint64_t seed);

    const std::vector<uint64_t>& bits() const { return is_found_; }  // the same users, by number

    // How many users this one stands for, given that greatest share; 0 if not in the sample.
    double stands_for(UserId user, float share) const;

private:
    uint32_t width_of(float share) const;
    void add(UserId user);
    void add_range(const Column& users, uint64_t low, uint64_t high);
    void add_sample(const Column& users, float share);
    void note_pivot(const Graph& graph, ItemId item);
    void add_users_of_exact_items(const Graph& graph, const UserUpdate& update);

    std::vector<UserId> found_;
    std::vector<uint64_t> is_found_;   // by user; clear between updates
    std::vector<uint64_t> has_pivot_;  // by user
    // Users' numbers fall into equal strata, and a sample takes the same stretch of each.
    uint32_t stratum_ = 1;
    uint32_t offset_ = 0;
};

}  // namespace swingd

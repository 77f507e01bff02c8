// How many of a query's users have each target, and which.
#pragma once

#include <cmath>

#include "score/buffer.hpp"
#include "score/item_numbers.hpp"

namespace swingd {

// A user's mass is the user's weight, rounded up to a whole number of units so that masses add up
// to the same in any order. Without user weights it is 1.
constexpr double kMassUnits = 1 << 16;

inline uint64_t units_of(double weight) {
    return std::min(static_cast<uint64_t>(weight * kMassUnits) + 1, uint64_t{1} << 16);
}

struct Target {
    ItemId item;
    uint32_t co_count;
    // The sum, over the pairs of its users, of their masses' product, times `discount`. No pair
    // overlaps in fewer than two items, so Swing is at most this over (alpha + 2).
    double pair_mass;
    double discount = 1;
    double nearness = 0;  // times `discount`
    // The pair mass, and as much more as would give the nearness. The whole score is at most this
    // over (alpha + 2).
    double mass = 0;

    void add_nearness(double discounted, double alpha) {
        nearness = discounted;
        mass = pair_mass + nearness * (alpha + 2);
    }
};

// The first of the query's users who have a target, in the query's order.
struct Holders {
    std::vector<uint32_t> users;
    uint32_t searched = 0;  // all the holders before this user are there
    uint32_t needed = 0;    // a search goes on until there are so many
    uint32_t room = 0;      // and takes up to so many while it goes on for other targets
};

struct HolderRequest {
    ItemId item;
    Holders* holders;  // with room for more
};

// Each call is at most one pass over the query's rows.
class CoCounts {
public:
    // The targets that may be listed.
    std::vector<Target> count(Query& query);
    ItemNumbers numbers(const Query& query) const;  // as the last count found them

    // If the graph has changed since `count`, fewer users may come back than were needed.
    void find_holders(Query& query, const std::vector<HolderRequest>& requests);

private:
    struct Hit {
        uint32_t user;
        uint32_t base;
        uint32_t state;
    };
    struct Units {
        uint64_t sum;
        uint64_t squares;
    };

    void count_rows(Query& query);
    void add_masses(Query& query, const BsrView& row);
    void collect(Query& query, uint32_t base, std::vector<Target>& targets);
    uint32_t find_hits(Query& query, uint32_t& user);

    Buffer<Hit> hits_;
    Buffer<uint32_t> items_;
    Buffer<Packing> packings_;  // by base
    uint32_t shared_count_ = 0;
    // These are zero between calls.
    Buffer<uint32_t> numbers_;  // by item
    Buffer<Units> units_;       // by item, and only with user weights
    Buffer<uint32_t> states_;   // by base
};

}  // namespace swingd

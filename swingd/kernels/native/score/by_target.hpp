// The arm for hubs: score one target at a time, among only the users who have it.
//
// No pair weighs more than 1 / (alpha + 2), so a co-count caps a score. The targets with the
// greatest co-counts go first, then any whose cap reaches the K-th score. Memory is linear in
// the hub's degree.
#pragma once

#include "score/estimate.hpp"

namespace swingd {

class ByTarget {
public:
    enum class Outcome { kExact, kSampled, kTooCostly };

    struct Limits {
        double exact_pairs;    // exact sums may weigh this many; past that it samples or gives up
        double sampled_pairs;  // close calls are refined up to this many; 0 never samples
    };

    // Appends at least the best `k` targets and those tied with the last, unless it gives up.
    Outcome run(Query& query, uint32_t k, Limits limits, std::vector<Neighbor>& found);

    CoCounts co_counts;

private:
    class Race;
    Tile tile_;
};

}  // namespace swingd

// Scores one pair of items outright, from the users who have both.
#pragma once

#include <optional>
#include <vector>

#include "live/kept/user_weights.hpp"

namespace swingd {

// What one user who has both items gives to the target's score in the item's list.
inline double nearness_from(const Graph& graph, const Nearness& nearness, UserId user, ItemId item,
                            ItemId target) {
    return nearness.between(graph.time_of(user, item), graph.time_of(user, target));
}

// One for each thread: it owns the scratch memory.
class PairScorer {
public:
    PairScorer(const Graph& graph, const UserWeights& weights) : graph_(graph), weights_(weights) {}

    // The exact score, which is 0 if too few users have both. Nothing if it would take longer than
    // `budget_s`. What it does take is subtracted. A score below `floor` may be given as 0.
    std::optional<double> score(ItemId item, ItemId target, double floor, double& budget_s);

private:
    void find_rows(ItemId item, ItemId target);
    std::optional<double> sum_swing(double& budget_s);
    double sum_with_later_rows(size_t first);

    const Graph& graph_;
    const UserWeights& weights_;
    std::vector<UserId> users_;
    std::vector<BsrView> rows_;
    std::vector<uint32_t> states_;  // one row, by BSR base; zero between calls
};

}  // namespace swingd

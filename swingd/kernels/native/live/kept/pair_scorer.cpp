#include "live/kept/pair_scorer.hpp"

#include "live/kept/columns.hpp"

#include "graph/count_bits.hpp"

namespace swingd {
namespace {

// Seconds, roughly: a few cache misses, and a block as in user_update.cpp. They only cap the time
// that one list may take before it is left to a query.
constexpr double kSeekS = 20e-9;
constexpr double kBlockS = 1.6e-9;
constexpr double kTimesS = 100e-9;  // finding two edges in a row

// False, with nothing spent, if the budget falls short.
bool spend(double cost_s, double& budget_s) {
    const bool is_enough = cost_s <= budget_s;
    budget_s -= is_enough ? cost_s : 0;
    return is_enough;
}

}  // namespace

std::optional<double> PairScorer::score(ItemId item, ItemId target, double floor,
                                        double& budget_s) {
    if (!spend(kSeekS * std::min(graph_.degree(item), graph_.degree(target)), budget_s)) {
        return std::nullopt;
    }
    find_rows(item, target);
    if (rows_.size() < weights_.least_co_count()) {
        return 0.0;
    }
    if (!weights_.nearness().applies()) {
        return sum_swing(budget_s);
    }
    if (!spend(kTimesS * users_.size(), budget_s)) {
        return std::nullopt;
    }
    double near = 0;
    double weight = 0;
    for (const UserId user : users_) {
        near += nearness_from(graph_, weights_.nearness(), user, item, target);
        weight += weights_.of(graph_.row(user).size());
    }
    // A co-count bounds nearness only loosely, so many pairs end here.
    if (near + weights_.swing_cap(users_.size(), weight) < floor) {
        return 0.0;
    }
    const std::optional<double> swing = weights_.has_swing() ? sum_swing(budget_s) : 0.0;
    return swing ? std::optional(near + *swing) : std::nullopt;
}

std::optional<double> PairScorer::sum_swing(double& budget_s) {
    double blocks = 0;
    for (const BsrView& row : rows_) {
        blocks += row.blocks;
    }
    if (!spend(kBlockS * blocks * rows_.size() / 2, budget_s)) {
        return std::nullopt;
    }
    states_.resize(graph_.items().limit() / 32 + 1);
    double score = 0;
    for (size_t first = 0; first + 1 < rows_.size(); ++first) {
        score += sum_with_later_rows(first);
    }
    return score;
}

void PairScorer::find_rows(ItemId item, ItemId target) {
    users_.clear();
    rows_.clear();
    for_each_common_user(graph_, item, target, [&](UserId user) {
        if (weights_.counts(graph_.row(user).size())) {
            users_.push_back(user);
            rows_.push_back(graph_.row(user).view());
            __builtin_prefetch(rows_.back().bases);
        }
    });
}

double PairScorer::sum_with_later_rows(size_t first) {
    const BsrView& own = rows_[first];
    for (uint32_t block = 0; block < own.blocks; ++block) {
        states_[own.bases[block]] = own.states[block];
    }
    double sum = 0;
    for (size_t later = first + 1; later < rows_.size(); ++later) {
        const BsrView& row = rows_[later];
        uint32_t overlap = 0;
        for (uint32_t block = 0; block < row.blocks; ++block) {
            overlap += count_bits(row.states[block] & states_[row.bases[block]]);
        }
        sum += weights_.of(row.size) / (weights_.alpha() + overlap);
    }
    for (uint32_t block = 0; block < own.blocks; ++block) {
        states_[own.bases[block]] = 0;
    }
    return sum * weights_.of(own.size);
}

}  // namespace swingd

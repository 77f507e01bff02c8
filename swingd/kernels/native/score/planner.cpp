#include "score/planner.hpp"

#include <algorithm>

#include "score/arms/panel.hpp"
#include "score/ranking.hpp"

namespace swingd {
namespace {

// What each operation costs. `python -m benchmarks.hubs costs` measures each of them anew, and the
// other benchmarks named here are sections of the same program.
//
// A meeting is one row against a tile of 64. Each cost of a row is so much, plus so much an item.
constexpr double kViewAnEdge = 4;       // all-pairs: copying, loading tiles, bounding targets
constexpr double kCountAnItem = 0.5;    // a meeting's overlaps
constexpr double kBoundAMeeting = 14;   // all-pairs: a meeting's share of the bounds
constexpr double kDivideAMeeting = 26;  // the 64 weights that several targets then sum
constexpr double kSumAHolder = 3.5;     // adding those weights to one target
constexpr double kSumABlock = 25;       // starting and ending one target's sum in a block
constexpr double kWeighAMeeting = 18;   // by target: the sum of a meeting's weights
constexpr double kReadARow = 35;        // by target: finding, copying and loading a row
constexpr double kReadAnItem = 1.1;
constexpr double kSampleAPair = 100;  // the paper's methods: drawing and intersecting
constexpr double kSampleAnItem = 2;

// The budget is about a third of what `kasc-paper` takes on a hub: 20 ms at 6,000 users with rows
// of 12 items, 80 ms at 100,000 such users, and 130 ms with rows of 200 (`speed`).
constexpr double kLeastBudget = 2.5e6;
constexpr double kBudgetAUser = 100;
constexpr double kBudgetARowItem = 250e3;
constexpr double kMostBudget = 100e6;
constexpr double kEffortFactor = 4;

// Counting targets and finding their users takes 3 ns an edge on MovieLens-1M, and 11 on
// retail-baskets. Going by target saves at most about half of all pairs.
constexpr double kWorthCountingAnEdge = 6;

// The users of one target overlap this much more than any two of the item's users. Half or twice
// this moves no hub of `speed` by more than 12%.
constexpr double kHoldersOverlap = 1.25;

// All-pairs sums at least 1.5 K targets. Where co-counts fall as their rank to the power 0.6, the
// last of those has this share of the K-th mass.
constexpr double kSummedShare = 0.6;

// A shared round must hold so many of a leader's pairs to place it, and so many of another target's
// to rule it out. On the hubs of `speed`, twice the first costs up to 90% more and half of it gains
// little. Half or twice the second changes nothing.
constexpr double kUsefulPairs = 2000;
constexpr double kRoughPairs = 200;

// A tile has a word for each target. Past the first-level cache an item costs more, by the root of
// the targets' number, up to this factor. `costs` finds about 2, and the hubs of the generated
// graph, whose rarer targets have the longest rows, 2 to 3.
constexpr double kCachedTargets = 4096;
constexpr double kMostCacheFactor = 3;

double cache_factor(size_t targets) {
    const double factor = std::sqrt(static_cast<double>(targets) / kCachedTargets);
    return std::clamp(factor, 1.0, kMostCacheFactor);
}

double meetings_among(double users) { return users * (users / kTileUsers + 1) / 2; }

}  // namespace

Planner::Planner(const Query& query, size_t targets)
    : query_(query),
      users_(query.size()),
      row_(static_cast<double>(query.edges()) / users_),
      count_an_item_(kCountAnItem * cache_factor(targets)),
      read_an_item_(kReadAnItem * cache_factor(targets)),
      budget_(
          std::min(kLeastBudget + kBudgetAUser * users_ + kBudgetARowItem * row_, kMostBudget)) {
    budget_ *= query.options.budget_share;
    if (query.options.effort != 0) {
        budget_ *= std::pow(kEffortFactor, query.options.effort);
    }
}

// Only the shorter row of a pair is walked, and the longer the rows the more they differ.
double Planner::overlaps_cost() const {
    const double shorter_row = row_ * std::sqrt(row_ / query_.row_of_an_edge());
    return meetings_among(users_) *
           (count_an_item_ * shorter_row + kBoundAMeeting + kDivideAMeeting);
}

bool Planner::small() const {
    const double counting = kWorthCountingAnEdge * users_ * row_;
    return users_ <= 2 * kTileUsers || overlaps_cost() <= std::min(counting, budget_ / 2);
}

// The rarer a target, the more its users lean to those with long rows.
double Planner::holder_row(const Target& target) const {
    const double share = std::min(target.co_count / users_, 1.0);
    return 1 / (share / row_ + (1 - share) / query_.row_of_an_edge());
}

double Planner::exact_cost(const Target& target) const {
    const double users = target.co_count;
    return users * (kReadARow + read_an_item_ * holder_row(target)) +
           meetings_among(users) * (count_an_item_ * row_ + kWeighAMeeting);
}

double Planner::own_quad_cost(const Target& target) const {
    return kQuadUsers *
           (kReadARow + kWeighAMeeting + (read_an_item_ + count_an_item_) * holder_row(target));
}

double Planner::shared_quad_cost() const {
    return kQuadUsers * (kReadARow + kDivideAMeeting + (read_an_item_ + count_an_item_) * row_);
}

double Planner::shared_sum_cost(const Target& target) const {
    const double holders = kTileUsers * target.co_count / users_;
    return 4 * (holders * kSumAHolder + kSumABlock * std::min(holders + 0.3, 1.0));
}

bool Planner::shared_round_tells(const Target& target, bool leads) const {
    const double pairs_met = pairs_among(target.co_count) * 2 * kTileUsers / users_;
    return pairs_met >= (leads ? kUsefulPairs : kRoughPairs);
}

double Planner::pair_samples_cost(double samples) const {
    return std::min(samples, pairs_among(users_)) * (kSampleAPair + kSampleAnItem * row_);
}

Planner::Forecast Planner::forecast(const std::vector<Target>& targets, uint32_t k) const {
    std::vector<double> masses;
    masses.reserve(targets.size());
    double overlap = 0;  // the mean, less the query's item
    for (const Target& target : targets) {
        masses.push_back(target.mass);
        overlap += pairs_among(target.co_count);
    }
    overlap /= pairs_among(users_);
    const double kth_mass = kth_greatest(masses, k);

    // A target matters if it could beat the K-th, were its own pairs the heaviest possible.
    const double least_divisor = query_.options.alpha + 2;
    Forecast costs{};
    costs.first_mass = kth_mass / (1 + kHoldersOverlap * overlap / least_divisor);
    costs.leading_mass = kth_mass;
    costs.all_pairs = kViewAnEdge * users_ * row_ + overlaps_cost();
    const auto round = static_cast<double>(round_quads(query_.size()));
    const double quads = meetings_among(users_) / kQuadUsers;
    double own = 0;
    double shared = round * shared_quad_cost();
    for (const Target& target : targets) {
        if (target.mass < costs.first_mass) {
            continue;
        }
        if (target.mass >= kth_mass * kSummedShare) {
            costs.all_pairs += quads * shared_sum_cost(target);
        }
        const double exact = exact_cost(target);
        const double first_look = std::min(exact, kFirstQuads * own_quad_cost(target));
        costs.by_target += exact;
        own += first_look;
        const bool tells = shared_round_tells(target, target.mass >= kth_mass);
        shared += tells ? round * shared_sum_cost(target) : first_look;
    }
    costs.sampled = std::min(own, shared);
    return costs;
}

Plan Planner::plan_for(const Forecast& costs, double sampling_cost) const {
    const double allowed = std::max(budget_, sampling_cost);
    Plan plan{Arm::kSampled, costs.first_mass, costs.leading_mass, 0, budget_, costs.all_pairs};
    if (std::min(costs.all_pairs, costs.by_target) <= allowed) {
        plan.arm = costs.all_pairs < costs.by_target ? Arm::kAllPairs : Arm::kByTarget;
        plan.exact_limit = 2 * allowed;
        plan.give_up = costs.by_target + costs.all_pairs;
    }
    return plan;
}

Plan Planner::choose(const std::vector<Target>& targets, uint32_t k, double sampling_cost) const {
    Plan plan = plan_for(forecast(targets, k), sampling_cost);
    plan.exact_limit = INFINITY;
    return plan;
}

// The forecast is of first estimates, and settling them takes about as much again.
Plan Planner::choose_or_sample(const std::vector<Target>& targets, uint32_t k) const {
    const Forecast costs = forecast(targets, k);
    return plan_for(costs, 2 * costs.sampled);
}

}  // namespace swingd

#include "score/by_target.hpp"

#include <algorithm>
#include <cmath>

#include "score/ranking.hpp"

namespace swingd {
namespace {

constexpr size_t kTargetsAtOnce = 1 << 14;
constexpr size_t kUsersAtOnce = 1 << 22;  // 16 MB of the targets' user lists
constexpr double kPairsAUser = 48;        // what finding a user and laying out its row costs
constexpr double kScoreError = 0.006;     // the standard error, relative, that a list may have

using Targets = std::vector<Target>::const_iterator;

double exact_pairs(Targets first, Targets last) {
    double pairs = 0;
    for (; first != last; ++first)
        pairs += pairs_among(first->co_count) + kPairsAUser * first->co_count;
    return pairs;
}

}  // namespace

// The targets of one query, each either finished or still an estimate.
class ByTarget::Race {
public:
    Race(Query& query, uint32_t k, Limits limits, ByTarget& scratch,
         std::vector<Neighbor>& finished)
        : query_(query), k_(k), limits_(limits), scratch_(scratch), finished_(finished) {}

    // False if the limits allow neither exact sums nor sampling.
    bool enter(Targets first, Targets last) {
        limits_.exact_pairs -= exact_pairs(first, last);
        const bool sampling = limits_.exact_pairs < 0;
        if (sampling && limits_.sampled_pairs == 0) return false;
        if (sampling) query_.shuffle();
        while (first != last) {
            const Targets end = first + std::min<size_t>(kTargetsAtOnce, last - first);
            const size_t entered = open_.size();
            for (; first != end; ++first) {
                Estimate& estimate = open_.emplace_back(*first);
                sampling ? estimate.plan_more() : estimate.plan_all();
            }
            advance_from(entered);
        }
        while (refine()) continue;
        return true;
    }

    // The K-th score is at least this.
    double floor() const { return kth(k_, -1); }

    Outcome finish() {
        for (const Estimate& estimate : open_)
            finished_.push_back({estimate.target.item, estimate.score()});
        return open_.empty() ? Outcome::kExact : Outcome::kSampled;
    }

private:
    // The k-th greatest of the scores, each moved by `margins` times its margin.
    double kth(uint32_t k, double margins) const {
        std::vector<double> values;
        for (const Neighbor& neighbor : finished_) values.push_back(neighbor.score);
        for (const Estimate& estimate : open_)
            values.push_back(estimate.score() + margins * estimate.margin());
        return kth_greatest(values, k);
    }

    // Samples more of each target that may be listed with too rough a score, or, while the limit
    // lasts, that may be on either side of the cut. False if there is none.
    bool refine() {
        if (open_.empty()) return false;
        const double out_below = floor(), in_above = kth(k_ + 1, +1), cut = kth(k_, 0);
        const auto rough = [&](const Estimate& estimate) {
            return estimate.score() >= cut * kTieSlack &&
                   estimate.uncertainty() > kScoreError * estimate.score();
        };
        const auto close = [&](const Estimate& estimate) {
            return estimate.score() + estimate.margin() >= out_below &&
                   estimate.score() - estimate.margin() <= in_above;
        };
        double close_pairs = 0;
        for (const Estimate& estimate : open_)
            close_pairs += close(estimate) ? estimate.next_pairs() : 0;
        const bool affordable = close_pairs <= limits_.sampled_pairs;
        if (affordable) limits_.sampled_pairs -= close_pairs;
        const auto unsettled =
            std::partition(open_.begin(), open_.end(), [&](const Estimate& estimate) {
                return !rough(estimate) && !(affordable && close(estimate));
            });
        if (unsettled == open_.end()) return false;
        std::for_each(unsettled, open_.end(), [](Estimate& estimate) { estimate.plan_more(); });
        advance_from(unsettled - open_.begin());
        return true;
    }

    // Carries out the plans of open_[first] and all after it.
    void advance_from(size_t first) {
        while (first < open_.size()) {
            for (const size_t last = find_users(first); first < last; ++first) {
                open_[first].advance(query_, scratch_.tile_);
            }
        }
        const auto exact = std::partition(open_.begin(), open_.end(),
                                          [](const Estimate& e) { return !e.exact(); });
        for (auto done = exact; done != open_.end(); ++done)
            finished_.push_back({done->target.item, done->score()});
        open_.erase(exact, open_.end());
    }

    // Fills the user lists from open_[first] on, as far as memory allows, and returns where it
    // stopped. It takes more users than planned where there is room, to save later passes.
    size_t find_users(size_t first) {
        if (users_held_ > kUsersAtOnce) {
            for (Estimate& estimate : open_) estimate.users = std::vector<uint32_t>();
            users_held_ = 0;
        }
        const size_t share = kUsersAtOnce / 2 / (open_.size() - first);
        std::vector<HolderRequest> requests;
        for (; first < open_.size() && users_held_ <= kUsersAtOnce; ++first) {
            Estimate& estimate = open_[first];
            if (estimate.users.size() >= estimate.users_needed()) continue;
            const auto spare =
                static_cast<uint32_t>(std::min<size_t>(share, estimate.target.co_count));
            requests.push_back(
                {estimate.target.item, std::max(spare, estimate.users_needed()), &estimate.users});
            users_held_ += requests.back().wanted;
        }
        scratch_.co_counts.find_holders(query_, requests);
        return first;
    }

    Query& query_;
    const uint32_t k_;
    Limits limits_;
    ByTarget& scratch_;
    std::vector<Neighbor>& finished_;
    std::vector<Estimate> open_;
    size_t users_held_ = 0;
};

ByTarget::Outcome ByTarget::run(Query& query, uint32_t k, Limits limits,
                                std::vector<Neighbor>& found) {
    std::vector<Target> targets = co_counts.count(query);
    query.release();
    if (targets.empty()) return Outcome::kExact;
    k = static_cast<uint32_t>(std::min<size_t>(k, targets.size()));

    // Each group takes all ties, so that which targets it holds does not depend on their numbers.
    const auto last_leader = targets.begin() + std::min(size_t{k} * 2, targets.size()) - 1;
    std::nth_element(targets.begin(), last_leader, targets.end(),
                     [](const Target& a, const Target& b) { return a.co_count > b.co_count; });
    const uint32_t leading = last_leader->co_count;
    const auto rest = std::partition(last_leader, targets.end(), [&](const Target& target) {
        return target.co_count == leading;
    });
    Race race(query, k, limits, *this, found);
    if (race.enter(targets.begin(), rest)) {
        const double reach = race.floor() * (query.options.alpha + 2) * kTieSlack;
        const auto beaten = std::partition(rest, targets.end(), [&](const Target& target) {
            return pairs_among(target.co_count) >= reach;
        });
        if (race.enter(rest, beaten)) return race.finish();
    }
    found.clear();
    return Outcome::kTooCostly;
}

}  // namespace swingd

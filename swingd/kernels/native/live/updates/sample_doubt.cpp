#include "live/updates/sample_doubt.hpp"

#include <algorithm>
#include <cmath>

namespace swingd {
namespace {

constexpr double kErrorsInMargin = 3;
// Under this count, three standard errors by the count's own root miss Poisson's bound by a tenth.
constexpr uint32_t kFewSeen = 16;
// Margins add up as their squares do, so a list lasts for 10,000 updates that each add this share
// of a score. Querying it then costs less than a larger sample would have.
constexpr double kMarginAnUpdate = 5e-5;
// At so many users of the sample, a pair would reach the list's bound. One with fewer than three
// is then capped at under a third of the bound, and is forgotten.
constexpr double kSeenAtTheBound = 20;

}  // namespace

double enough_share(const UserUpdate& update, const UserWeights& weights, const KeptList& list) {
    if (update.reweighs() || list.rest() == 0 || list.entries().empty()) {
        return 1;
    }
    const double heaviest_pair = update.weight_after * weights.heaviest() / (weights.alpha() + 2);
    const double missed = kErrorsInMargin * heaviest_pair / (weights.alpha() + 3);
    const double users_at_the_bound = std::sqrt(2 * list.rest() / heaviest_pair);
    return std::max(missed / (kMarginAnUpdate * list.cut()), kSeenAtTheBound / users_at_the_bound);
}

SampleDoubt::SampleDoubt(const UserUpdate& update, const UserWeights& weights)
    : update_(update), weights_(weights) {
    for (const UpdateItem& item : update.items) {
        if (item.changed()) {
            ++changed_items_;
            least_changed_share_ = std::min<double>(least_changed_share_, item.share);
        }
    }
}

// These two give the most that one more user in the sample could add to a pair's change, where
// `chance` is that of seeing a user who has only the pair.
double SampleDoubt::missed_if_changed(double chance) const {
    const double weight = std::max(update_.weight_before, update_.weight_after);
    return weight * weights_.heaviest() / (weights_.alpha() + 2) / chance;
}

double SampleDoubt::missed_if_staying(double chance) const {
    const double least_divisor = weights_.alpha() + 2;
    double missed = 0;
    if (update_.reweighs()) {
        const double moved = std::abs(update_.weight_after - update_.weight_before);
        missed += moved * weights_.heaviest() / least_divisor / chance;
    }
    if (least_changed_share_ < 1) {  // or all whose overlap has changed were met
        const double lost_share = changed_items_ / (least_divisor + changed_items_);
        missed += lost_share * missed_if_changed(std::max(chance, least_changed_share_));
    }
    return missed;
}

// By the upper end of Poisson's interval, which is about (sqrt(count + 1) + errors / 2) squared.
double SampleDoubt::cap_of_few(const Seen& seen, double chance) const {
    const double root = std::sqrt(seen.count + 1.0) + kErrorsInMargin / 2;
    const double missed = (root * root - seen.count) / chance;
    return weights_.cap(seen.users + missed + 1,
                        seen.weight + missed * weights_.heaviest() + update_.weight_after);
}

void SampleDoubt::add_to(ScoreChange& change, const UpdateItem& item, const UpdateItem& target,
                         const Seen& seen) const {
    const bool before = item.before && target.before;
    const bool after = item.after && target.after;
    const double chance = std::max(item.share, target.share);
    const double margin_share = kErrorsInMargin / std::sqrt(std::max(seen.count, 1u));
    change.margin = margin_share * std::abs(change.delta);
    if (seen.count >= kFewSeen) {
        change.cap *= 1 + 2 * margin_share;  // it goes as the square of the count
    } else {
        const bool stays = before && after;
        const double missed = stays ? missed_if_staying(chance) : missed_if_changed(chance);
        change.margin = std::hypot(change.margin, kErrorsInMargin * missed);
        change.may_rise_unseen = stays ? update_.scores_can_rise : after;
        change.cap = std::isfinite(change.cap) ? cap_of_few(seen, chance) : change.cap;
    }
    // With no limit a score comes and goes with one share, which the margin covers.
    const double fewest_others = std::max<double>(seen.count, seen.users * (1 - margin_share));
    if (weights_.holds_scores_back() && fewest_others < weights_.least_co_count()) {
        change.newly_listable = !before;
        change.may_have_too_few = !after;
    }
}

double SampleDoubt::unseen_rise(const UpdateItem& item) const {
    return update_.scores_can_rise ? kErrorsInMargin * missed_if_staying(item.share) : 0;
}

}  // namespace swingd

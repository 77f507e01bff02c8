#include "live/kept/list_mender.hpp"

#include <algorithm>

#include "score/ranking.hpp"

namespace swingd {
namespace {

// A pair with so few common users is 276 pairs of rows at most, and scoring it spares the bound.
constexpr uint32_t kCheapCoCount = 24;
// Even a tiny item's query costs this much, with its scheduling.
constexpr double kLeastQueryS = 50e-6;

bool may_have_too_few(const KeptList::Entry& entry, const ScoreChange& change) {
    const bool shows_enough =
        change.cap_is == CapIs::kOfFewest && entry.score + change.delta > change.cap;
    return change.may_have_too_few && !shows_enough;
}

// From the most that a target outside the list could score before the change.
double upper_after(double upper, const ScoreChange& change) {
    const double raised = change.rescales ? upper * change.delta : upper + change.most_rise();
    if (change.cap_is == CapIs::kOfFewest) {
        return change.newly_listable ? std::max(raised, change.cap) : raised;
    }
    const bool cap_alone = change.newly_listable || change.cap_is == CapIs::kTheScore;
    return cap_alone ? change.cap : std::min(raised, change.cap);
}

}  // namespace

ListMender::Outcome ListMender::mend(ItemId item, KeptList& list, const ScoreChange* changes,
                                     size_t count, double budget_s) {
    Outcome outcome;
    double rise = 0;
    outside_changes_.clear();
    for (const ScoreChange* change = changes; change != changes + count; ++change) {
        if (change->target == kNone) {
            rise += change->delta;
        } else {
            outcome.moved |= change_kept(list, *change);
        }
    }
    outcome.moved |= !list.exact();  // it may lose a target that no change names
    if (outcome.moved) {
        drop_unlistable(item, list);
    }
    budget_s_ = std::min(budget_s, std::max(list.query_cost_s(), kLeastQueryS));
    if (!score_lost(item, list, outcome)) {
        return outcome;
    }
    bound_outsiders(item, list, rise);
    if (rise > 0) {
        list.raise_rest(list.rest() + rise);
    }
    if (outcome.moved) {
        list.settle(graph_.items());
    }
    const auto degree = static_cast<uint32_t>(graph_.users_of(item).size());
    outcome.sound = admit_outsiders(item, list, outcome) && list.is_sound(graph_.items(), degree);
    return outcome;
}

// False if the list does not keep the target.
bool ListMender::change_kept(KeptList& list, const ScoreChange& change) {
    KeptList::Entry* entry = list.find(change.target);
    if (entry == nullptr) {
        outside_changes_.push_back(&change);
        return false;
    }
    if (change.co_count < weights_.least_co_count()) {
        list.erase(*entry);
    } else if (may_have_too_few(*entry, change)) {
        entry->lose();
    } else if (change.rescales) {
        list.rescale(*entry, change.delta);
    } else {
        list.add_to(*entry, change.delta, change.margin);
    }
    return true;
}

// A sampled change cannot tell when a target's last common user has gone.
void ListMender::drop_unlistable(ItemId item, KeptList& list) const {
    for (size_t at = list.entries().size(); at-- > 0;) {
        const KeptList::Entry& entry = list.entries()[at];
        if (!graph_.may_list(item, entry.item) ||
            (!list.exact() && graph_.users_of(entry.item).empty())) {
            list.erase(entry);
        }
    }
}

// Nothing if the list cannot afford it. A score below `floor` may be given as 0.
std::optional<double> ListMender::score_pair(ItemId item, ItemId target, double floor,
                                             Outcome& outcome) {
    const double allowed_s = budget_s_;
    const double discount = discounts_.of(graph_.discount_degree(target));
    const std::optional<double> score =
        pair_scorer_.score(item, target, floor / discount, budget_s_);
    outcome.spent_s += allowed_s - budget_s_;
    if (!score) {
        return std::nullopt;
    }
    return *score * discount;
}

// False if one of them costs too much.
bool ListMender::score_lost(ItemId item, KeptList& list, Outcome& outcome) {
    for (size_t at = list.entries().size(); at-- > 0;) {
        const KeptList::Entry& entry = list.entries()[at];
        if (!entry.is_lost()) {
            continue;
        }
        const ItemId target = entry.item;
        const std::optional<double> score = score_pair(item, target, 0, outcome);
        if (!score) {
            return false;
        }
        if (*score > 0) {
            *list.find(target) = {target, 0, *score};
        } else {
            list.erase(entry);
        }
    }
    return true;
}

void ListMender::bound_outsiders(ItemId item, const KeptList& list, double rise) {
    outsiders_.clear();
    auto& changes = outside_changes_;
    std::sort(changes.begin(), changes.end(), [](const ScoreChange* a, const ScoreChange* b) {
        return a->target != b->target ? a->target < b->target : a < b;
    });
    for (size_t first = 0, last = 0; first < changes.size(); first = last) {
        Outsider outsider{changes[first]->target, list.rest(), kNone};
        bool rose = false;
        double own_rise = rise;
        for (; last < changes.size() && changes[last]->target == outsider.target; ++last) {
            const ScoreChange& change = *changes[last];
            if (change.rescales) {
                own_rise *= std::max(change.delta, 1.0);
            }
            outsider.upper = upper_after(outsider.upper, change);
            outsider.is_known = change.cap_is == CapIs::kTheScore;
            outsider.co_count = change.co_count;
            rose |= change.may_enter();
        }
        outsider.upper += outsider.is_known ? 0 : own_rise;
        if (rose && outsider.co_count >= weights_.least_co_count() &&
            graph_.may_list(item, outsider.target)) {
            outsiders_.push_back(outsider);
        }
    }
}

// False if a target could neither be scored nor bounded.
bool ListMender::admit_outsiders(ItemId item, KeptList& list, Outcome& outcome) {
    // Updates report no rises for a list that keeps every target, so its outsiders have no bound.
    const bool keeps_all = list.rest() == 0;
    double rest = 0;
    bool inserted = false;
    for (const Outsider& outsider : outsiders_) {
        if (!keeps_all && !list.could_pass_rest(outsider.upper)) {
            continue;
        }
        std::optional<double> score;
        if (outsider.is_known) {
            score = outsider.upper;
        } else if (keeps_all || outsider.co_count <= kCheapCoCount ||
                   list.could_enter(outsider.upper)) {
            score = score_pair(item, outsider.target, list.rest() * kTieSlack, outcome);
        }
        if (!score) {
            if (keeps_all) {
                return false;
            }
            rest = std::max(rest, outsider.upper);
            continue;
        }
        if (list.could_pass_rest(*score)) {
            list.insert(outsider.target, *score);
            inserted = true;
        }
        if (list.is_overfull()) {
            list.settle(graph_.items());
        }
    }
    list.raise_rest(rest);
    outcome.moved |= inserted;
    if (inserted) {
        list.settle(graph_.items());
    }
    return true;
}

}  // namespace swingd

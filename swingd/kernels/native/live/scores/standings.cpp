// The part of the updater that follows one target through all the lists that may hold it.
#include <algorithm>

#include "live/number_set.hpp"
#include "live/scores/updater.hpp"

namespace swingd {
namespace {

constexpr double kMostStandingEdges = 1e8;  // in one batch; the rest is left to whole queries

}  // namespace

// A target's standing changes in every list at once when its level moves, when it is hidden or
// shown, and when the rules see other values for it.
void Updater::change_standings(const GraphChanges& changes, Outcome& outcome) {
    const double row = 2.0 * graph_.edge_count() / std::max(graph_.users().size(), 1u);
    double edges = 0;
    NumberSet users_left_over;  // each of their rows is read once, however many targets it has
    const auto reach_lists = [&](ItemId target, bool rescales) {
        edges += row * graph_.degree(target);
        if (edges > kMostStandingEdges ||
            for_kept_.size() + outcome.standings.size() > kMostScoreChanges) {
            for (const UserId user : graph_.users_of(target)) {
                users_left_over.insert(user);
            }
            return;
        }
        for (const ScoreChange& change : co_holders_.find(graph_, weights_, target)) {
            change_standing(change, rescales, outcome);
        }
    };
    for (const auto& moved : changes.earlier_degrees) {
        reach_lists(moved.first, true);
    }
    for (const std::vector<ItemId>* targets : {&changes.toggled, &changes.reclassed}) {
        for (const ItemId target : *targets) {
            reach_lists(target, false);
        }
    }
    while (!users_left_over.empty()) {
        const UserId user = users_left_over.pop();
        if (weights_.counts(graph_.row(user).size())) {
            marks_.add_row(user, 1);
        }
    }
}

void Updater::change_standing(ScoreChange change, bool rescales, Outcome& outcome) {
    const double discount = discounts_.of(graph_.discount_degree(change.target));
    change.cap *= discount;
    change.rescales = rescales;
    if (rescales) {
        change.delta = discount / discount_before(change.target);
    } else {
        change.newly_listable = graph_.may_list(change.item, change.target);
    }
    KeptList* list = kept.find(change.item);
    if (list == nullptr && watched_.count(change.item) == 0) {
        outcome.standings.push_back(change);
    } else if (list == nullptr || change.may_enter() || list->find(change.target) != nullptr) {
        route(change);
    }
}

}  // namespace swingd

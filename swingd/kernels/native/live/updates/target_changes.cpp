// The part of the updater that follows one target through all the lists that may hold it.
#include <algorithm>

#include "live/number_set.hpp"
#include "live/updates/updater.hpp"

namespace swingd {
namespace {

constexpr double kMostEdges = 1e8;  // in one batch; the rest is left to whole queries

}  // namespace

// A target changes in every list at once when its level moves, when it is hidden or
// shown, and when the rules see other values for it.
void Updater::change_targets(const GraphChanges& changes) {
    const double row = 2.0 * graph_.edge_count() / std::max(graph_.users().size(), 1u);
    double edges = 0;
    NumberSet users_left_over;  // each of their rows is read once, however many targets it has
    const auto reach_lists = [&](ItemId target, bool rescales) {
        edges += row * graph_.degree(target);
        if (edges > kMostEdges ||
            keeper_.routed_count() + keeper_.outcome.target_changes.size() > kMostScoreChanges) {
            for (const UserId user : graph_.users_of(target)) {
                users_left_over.insert(user);
            }
            return;
        }
        for (const ScoreChange& change : co_holders_.find(graph_, weights_, target)) {
            change_target(change, rescales);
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
            keeper_.marks.add_row(user, 1);
        }
    }
}

void Updater::change_target(ScoreChange change, bool rescales) {
    const double discount = discounts_.of(graph_.discount_degree(change.target));
    change.cap *= discount;
    change.rescales = rescales;
    if (rescales) {
        change.delta = discount / discount_before(change.target);
    } else {
        change.newly_listable = graph_.may_list(change.item, change.target);
    }
    KeptList* list = keeper_.kept.find(change.item);
    if (list == nullptr && keeper_.tracked().count(change.item) == 0) {
        keeper_.outcome.target_changes.push_back(change);
    } else if (list == nullptr || change.may_enter() || list->find(change.target) != nullptr) {
        keeper_.route(change);
    }
}

}  // namespace swingd

#include "live/updates/level_moves.hpp"

#include <algorithm>

#include "score/discount.hpp"

namespace swingd {
namespace {

constexpr double kMostRestS = 5;  // as long as a hub may rest between two queries

}  // namespace

LevelMoves::LevelMoves(Graph& graph, StaleMarks& marks, const RefreshOptions& refresh)
    : graph_(graph),
      marks_(marks),
      rest_a_user_s_(refresh.level_rest_a_user_s),
      most_rest_s_(std::min(kMostRestS, refresh.max_age_s / 2)) {}

void LevelMoves::follow(GraphChanges& changes, double now_s) {
    std::unordered_map<ItemId, int64_t> gained;
    for (const EdgeChange& edge : changes.edges) {
        gained[edge.item] += edge.gain;
    }
    for (const auto& [item, users] : gained) {
        const auto before =
            static_cast<uint32_t>(std::max<int64_t>(graph_.degree(item) - users, 0));
        const bool is_held = held_.count(item) != 0;
        move_or_hold(item, is_held ? graph_.discount_degree(item) : before, changes, now_s);
    }
}

void LevelMoves::let_go(GraphChanges& changes, double now_s) {
    for (const ItemId item : held()) {
        move_or_hold(item, graph_.discount_degree(item), changes, now_s);
    }
}

bool LevelMoves::end_rests(double until_s) {
    for (auto at = rests_.begin(); at != rests_.end();) {
        at = at->second.until_s <= until_s ? rests_.erase(at) : std::next(at);
    }
    return std::any_of(held_.begin(), held_.end(),
                       [&](ItemId item) { return rests_.count(item) == 0; });
}

void LevelMoves::move_or_hold(ItemId item, uint32_t earlier_degree, GraphChanges& changes,
                              double now_s) {
    const uint32_t level = level_of(graph_.degree(item));
    const uint32_t earlier_level = level_of(earlier_degree);
    const auto rest = rests_.find(item);
    const bool turns_back = level != earlier_level && rest != rests_.end() &&
                            rest->second.level_left == level && now_s < rest->second.until_s;
    if (turns_back) {
        held_.insert(item);
        graph_.hold_degree(item, earlier_level);
        marks_.set(item, StaleMarks::kHoldsLevel, true);
        return;
    }
    if (held_.erase(item) != 0) {
        graph_.hold_degree(item, 0);
        marks_.set(item, StaleMarks::kHoldsLevel, false);
    }
    if (level != earlier_level) {
        changes.earlier_degrees.emplace(item, earlier_degree);
        rests_[item] = {earlier_level, now_s + std::min(rest_a_user_s_ * level, most_rest_s_)};
    }
}

}  // namespace swingd

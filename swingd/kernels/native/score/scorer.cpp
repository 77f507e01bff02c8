#include "score/scorer.hpp"

#include <algorithm>
#include <cmath>
#include <shared_mutex>
#include <stdexcept>
#include <unordered_map>

namespace swingd {

Method parse_method(std::string_view name) {
    constexpr std::string_view kNames[] = {"kasc", "exact", "certified", "kasc-paper", "asc",
                                           "gns",  "uss",   "naive-mc",  "truncated"};
    const auto found = std::find(std::begin(kNames), std::end(kNames), name);
    if (found == std::end(kNames)) throw std::invalid_argument("unknown method");
    return static_cast<Method>(found - kNames);
}

struct Scorer::Scratch {};
Scorer::Scorer() = default;
Scorer::~Scorer() = default;

bool Scorer::top_k(const Graph& graph, ItemId item, const ScoreOptions& options, Ranking& out,
                   const std::atomic<bool>* cancel) {
    std::unordered_map<ItemId, uint32_t> numbers;
    std::vector<ItemId> targets;
    std::vector<std::vector<uint32_t>> rows, holders;
    std::vector<double> weights;
    std::shared_lock<Gate> hold(graph.gate);
    for (const UserId user : graph.users_of(item)) {
        const BsrView row = graph.row(user).view();
        if (row.size < options.min_user_items || row.size > options.max_user_items) continue;
        weights.push_back(std::pow(options.user_alpha + row.size, -options.user_beta));
        rows.emplace_back();
        for_each_item(row, [&](ItemId target) {
            if (target == item) return;
            const auto [at, fresh] = numbers.emplace(target, targets.size());
            if (fresh) targets.push_back(target), holders.emplace_back();
            rows.back().push_back(at->second);
            holders[at->second].push_back(rows.size() - 1);
        });
    }
    hold.unlock();
    std::vector<double> scores(targets.size()), shares(rows.size());
    for (uint32_t user = 0; user < rows.size(); ++user) {
        if (cancel && *cancel) return false;
        std::fill_n(shares.begin(), user, 1 + options.alpha);
        for (const uint32_t target : rows[user]) {
            for (const uint32_t* other = holders[target].data(); *other < user;) ++shares[*other++];
        }
        for (const uint32_t target : rows[user]) {
            for (const uint32_t* other = holders[target].data(); *other < user; ++other) {
                scores[target] += weights[user] * weights[*other] / shares[*other];
            }
        }
    }
    out = {{}, true, "exact"};
    hold.lock();
    for (uint32_t target = 0; target < targets.size(); ++target) {
        if (holders[target].size() < std::max(2u, options.min_common_users)) continue;
        if (graph.hidden(targets[target]) || !graph.items().holds(targets[target])) continue;
        out.neighbors.push_back({targets[target], static_cast<float>(scores[target])});
    }
    std::sort(out.neighbors.begin(), out.neighbors.end(), [&](const auto& a, const auto& b) {
        if (a.score != b.score) return a.score > b.score;
        return graph.items().text(a.item) < graph.items().text(b.item);
    });
    out.neighbors.resize(std::min<size_t>(options.k, out.neighbors.size()));
    return true;
}

std::vector<ItemId> light_gro_order(const Graph& graph, uint64_t) {
    std::vector<ItemId> order;
    for (ItemId item = 0; item < graph.items().limit(); ++item) {
        if (graph.items().holds(item)) order.push_back(item);
    }
    std::stable_sort(order.begin(), order.end(), [&](ItemId a, ItemId b) {
        return graph.users_of(a).size() > graph.users_of(b).size();
    });
    return order;
}

const char* simd_path() { return "portable"; }

}  // namespace swingd

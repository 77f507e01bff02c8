// Seeded graphs, and Swing straight from its definition.
#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <string>

#include "score/random.hpp"
#include "score/scorer.hpp"

using namespace swingd;

using Edges = std::vector<std::pair<uint32_t, uint32_t>>;
using List = std::vector<std::pair<std::string, double>>;

constexpr Method kAllMethods[] = {Method::kKasc,      Method::kExact,   Method::kCertified,
                                  Method::kKascPaper, Method::kAsc,     Method::kGns,
                                  Method::kUss,       Method::kNaiveMc, Method::kTruncated};

// Every user has item 0, and up to `most` others by Zipf's law.
inline Edges hub_edges(uint32_t users, uint32_t items, uint32_t most, uint64_t seed) {
    Random random(seed);
    Edges edges;
    for (uint32_t user = 0; user < users; ++user) {
        edges.emplace_back(user, 0);
        for (uint32_t left = random.below(most + 1); left != 0; --left) {
            edges.emplace_back(
                user, static_cast<uint32_t>(std::pow(items, random.below(1 << 20) / 1048576.0)));
        }
    }
    return edges;
}

inline void fill(Graph& graph, const Edges& edges) {
    for (const auto& [user, item] : edges) {
        graph.add(graph.intern_user(std::to_string(user)), graph.intern_item(std::to_string(item)));
    }
    graph.settle_columns();
}

inline List named(const Graph& graph, const std::vector<Neighbor>& neighbors) {
    List list;
    for (const Neighbor& neighbor : neighbors)
        list.emplace_back(graph.items().text(neighbor.item), neighbor.score);
    return list;
}

inline bool close(const List& a, const List& b, double tolerance = 2e-8) {
    return std::equal(a.begin(), a.end(), b.begin(), b.end(), [&](const auto& x, const auto& y) {
        return x.first == y.first && std::abs(x.second / y.second - 1) <= tolerance;
    });
}

inline List plain_top_k(const Graph& graph, ItemId item, const ScoreOptions& options) {
    std::vector<std::vector<ItemId>> rows;
    std::map<ItemId, uint32_t> co_counts;
    for (const UserId user : graph.users_of(item)) {
        const BsrView row = graph.row(user).view();
        if (row.size < options.min_user_items || row.size > options.max_user_items) continue;
        rows.emplace_back();
        for_each_item(row,
                      [&](ItemId target) { rows.back().push_back(target), ++co_counts[target]; });
    }
    std::vector<double> scores(graph.items().limit());
    std::vector<ItemId> common;
    for (auto a = rows.begin(); a != rows.end(); ++a) {
        for (auto b = rows.begin(); b != a; ++b) {
            common.clear();
            std::set_intersection(a->begin(), a->end(), b->begin(), b->end(),
                                  back_inserter(common));
            const double sizes =
                (options.user_alpha + a->size()) * (options.user_alpha + b->size());
            const double weight =
                std::pow(sizes, -options.user_beta) / (options.alpha + common.size());
            for (const ItemId target : common) scores[target] += weight;
        }
    }
    List list;
    for (const auto& [target, co_count] : co_counts) {
        if (target == item || graph.hidden(target) ||
            co_count < std::max(2u, options.min_common_users))
            continue;
        list.emplace_back(graph.items().text(target), scores[target]);
    }
    std::sort(list.begin(), list.end(), [](const auto& a, const auto& b) {
        return std::abs(a.second / b.second - 1) > 1e-12 ? a.second > b.second : a.first < b.first;
    });
    list.resize(std::min<size_t>(list.size(), options.k));
    return list;
}

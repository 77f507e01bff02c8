#include <numeric>
#include <set>

#include "check.hpp"
#include "graphs.hpp"
#include "score/by_target.hpp"
#include "score/ranking.hpp"

namespace {

ScoreOptions random_options(Random& random) {
    ScoreOptions options;
    options.k = random.below(5) == 0 ? kAllScores : 1 + random.below(30);
    options.alpha = random.below(3) * 0.75;
    options.user_alpha = random.below(2) * 5;
    options.user_beta = random.below(4) * 0.4 - 0.4;
    options.min_user_items = random.below(5);
    options.max_user_items = random.below(2) ? 10'000 : 10 + random.below(30);
    options.min_common_users = 1 + random.below(4);
    return options;
}

Ranking answer(const Graph& graph, const ScoreOptions& options, const Kernels* path = nullptr) {
    Ranking ranking;
    CHECK(Scorer(path).top_k(graph, graph.items().find("0"), options, ranking));
    return ranking;
}

// Small graphs would never be given to this arm, or sampled.
List by_target(const Graph& graph, const ScoreOptions& options, const Kernels& path,
               ByTarget::Limits limits, ByTarget::Outcome expected) {
    std::vector<UserId> users;
    std::vector<Neighbor> found;
    Query query(graph, graph.items().find("0"), options, path, nullptr, nullptr, users);
    CHECK(ByTarget().run(query, options.k, limits, found) == expected);
    rank(query, options.k, found);
    return named(graph, found);
}

}  // namespace

TEST(every_exact_arm_on_every_path_matches_the_definition) {
    Random random(2);
    std::vector<std::unique_ptr<Scorer>> scorers;  // kept, so that dirty scratch would show
    for (const Kernels* path : supported_kernels())
        scorers.push_back(std::make_unique<Scorer>(path));
    for (const uint32_t users :
         {1, 2, 3, 5, 9, 15, 16, 17, 33, 48, 63, 64, 65, 100, 128, 129, 200, 270}) {
        for (const uint32_t items : {6, 70, 3000}) {
            Graph graph;
            fill(graph, hub_edges(users, items, 1 + random.below(60), random.next()));
            for (int hide = 0; hide < 3; ++hide)
                graph.set_hidden(random.below(graph.items().limit()), true);
            ScoreOptions options = random_options(random);
            const List expected = plain_top_k(graph, 0, options);
            for (const Method method : {Method::kKasc, Method::kUss}) {
                options.method = method;
                for (const auto& scorer : scorers) {
                    Ranking ranking;
                    CHECK(scorer->top_k(graph, 0, options, ranking) && ranking.exact);
                    CHECK(close(named(graph, ranking.neighbors), expected));
                }
            }
            for (const Kernels* path : supported_kernels()) {
                CHECK(close(
                    by_target(graph, options, *path, {INFINITY, 0}, ByTarget::Outcome::kExact),
                    expected));
            }
        }
    }
}

TEST(overlaps_too_great_for_a_byte_or_a_short_are_counted_whole) {
    for (const uint32_t shared : {3'000, 66'000}) {
        Edges edges{{2, 0}, {2, 1}};
        for (uint32_t item = 0; item < shared; ++item)
            edges.insert(edges.end(), {{0, item}, {1, item}});
        Graph graph;
        fill(graph, edges);
        ScoreOptions options;
        options.min_common_users = 3, options.max_user_items = shared;
        for (const Kernels* path : supported_kernels()) {
            CHECK(close(named(graph, answer(graph, options, path).neighbors),
                        {{"1", 2.0 / 3 + 1.0 / (shared + 1)}}));
        }
    }
}

TEST(samples_do_not_depend_on_the_path_or_on_internal_numbers) {
    Edges edges = hub_edges(900, 300, 12, 3);
    Graph graph, other;
    fill(graph, edges);
    std::reverse(edges.begin(), edges.end());
    fill(other, edges);
    other.renumber_items(light_gro_order(other, 1));
    ScoreOptions options;
    options.k = 5, options.epsilon = 0.4, options.user_beta = 0.3, options.truncate_users = 100;
    const Kernels* portable = supported_kernels().back();
    for (const Method method : kAllMethods) {
        options.method = method;
        const List expected = named(graph, answer(graph, options, portable).neighbors);
        CHECK(expected.size() == 5);
        for (const Kernels* path : supported_kernels()) {
            CHECK(named(other, answer(other, options, path).neighbors) == expected);
        }
    }
    const List expected = by_target(graph, options, *portable, {0, 1}, ByTarget::Outcome::kSampled);
    CHECK(close(expected, plain_top_k(graph, 0, options), 0.05));
    for (const Kernels* path : supported_kernels()) {
        CHECK(by_target(other, options, *path, {0, 1}, ByTarget::Outcome::kSampled) == expected);
    }
}

TEST(a_hidden_item_is_in_no_list_but_keeps_its_own) {
    Graph graph;
    fill(graph, hub_edges(400, 50, 8, 4));
    ScoreOptions options;
    options.epsilon = 0.5;
    List expected = plain_top_k(graph, 0, options);
    const ItemId best = graph.items().find(expected[0].first);
    graph.set_hidden(best, true), graph.set_hidden(0, true);
    for (const Method method : kAllMethods) {
        options.method = method;
        const Ranking ranking = answer(graph, options);
        CHECK(ranking.neighbors.size() == options.k);
        for (const Neighbor& neighbor : ranking.neighbors) CHECK(neighbor.item != best);
        if (ranking.exact) CHECK(close({named(graph, ranking.neighbors)[0]}, {expected[1]}));
    }
}

TEST(light_gro_orders_every_item_once_and_gathers_those_that_share_users) {
    Graph graph;
    for (uint32_t item = 0; item < 32 * 20 + 1; ++item) graph.intern_item(std::to_string(item));
    graph.release_item(32 * 20);
    Edges edges;  // twenty groups of users, each with every twentieth item
    for (uint32_t user = 0; user < 100; ++user) {
        for (uint32_t item = user % 20; item < 32 * 20; item += 20) edges.emplace_back(user, item);
    }
    fill(graph, edges);
    CHECK(graph.row(0).view().blocks == 20);
    graph.renumber_items(light_gro_order(graph, 0));
    for (UserId user = 0; user < 100; ++user) CHECK(graph.row(user).view().blocks == 1);
}

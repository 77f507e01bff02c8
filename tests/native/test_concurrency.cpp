#include <thread>

#include "check.hpp"
#include "graphs.hpp"

namespace {

// Rows grow and empty, items come and go, and their numbers are used again.
void churn(Graph& graph, Random& random) {
    std::unique_lock<Gate> alone(graph.gate);
    const UserId user = random.below(graph.users().limit());
    const std::vector<TimedItem> before = graph.row(user).edges();
    if (random.below(2) == 0) {
        graph.retain(user, {});
    } else {
        for (int added = 0; added < 60; ++added)
            graph.add(user, graph.intern_item(std::to_string(random.below(5000))));
    }
    graph.settle_columns();
    for (const TimedItem& edge : before) {
        if (graph.users_of(edge.item).empty()) graph.release_item(edge.item);
    }
}

}  // namespace

TEST(queries_survive_a_changing_graph_and_are_right_once_it_rests) {
    Graph hub, small;
    fill(hub, hub_edges(7000, 2000, 6, 5));
    fill(small, hub_edges(500, 2000, 40, 5));
    std::atomic<bool> stop{false};
    std::thread writer([&] {
        for (Random random(6); !stop; std::this_thread::sleep_for(std::chrono::microseconds(300))) {
            churn(random.below(8) ? hub : small, random);
        }
    });
    Scorer scorer;
    Ranking ranking;
    ScoreOptions options;
    options.alpha = 0, options.epsilon = 0.5, options.user_beta = 0.5, options.min_common_users = 3;
    size_t sound = 0, listed = 0;
    for (const Method method : kAllMethods) {
        options.method = method;
        for (const Graph* graph : {&hub, &small, &small}) {
            if (method == Method::kUss && graph == &hub) continue;  // it visits every pair
            scorer.top_k(*graph, 0, options, ranking);
            listed += ranking.neighbors.size();
            for (const Neighbor& neighbor : ranking.neighbors)
                sound += std::isfinite(neighbor.score) && neighbor.score > 0;
        }
    }
    stop = true;
    writer.join();
    CHECK(listed > 0 && sound == listed);
    options.method = Method::kKasc;
    CHECK(scorer.top_k(small, 1, options, ranking));
    CHECK(close(named(small, ranking.neighbors), plain_top_k(small, 1, options)));
}

TEST(an_endless_query_lets_writers_in_and_ends_when_cancelled) {
    Graph graph;
    fill(graph, hub_edges(200, 100, 10, 7));
    Scorer scorer;
    Ranking ranking;
    for (const Method method : {Method::kNaiveMc, Method::kGns}) {
        ScoreOptions options;
        options.method = method, options.epsilon = 1e-7;
        std::atomic<bool> cancel{false};
        bool finished = true;
        std::thread reader([&] { finished = scorer.top_k(graph, 0, options, ranking, &cancel); });
        for (int turn = 0; turn < 20; ++turn) {
            std::this_thread::sleep_for(std::chrono::milliseconds(1));
            std::unique_lock<Gate> alone(graph.gate);
        }
        cancel = true;
        reader.join();
        CHECK(!finished && ranking.neighbors.empty());

        options.method = Method::kUss, options.epsilon = 0.05;
        CHECK(scorer.top_k(graph, 0, options, ranking));
        CHECK(close(named(graph, ranking.neighbors), plain_top_k(graph, 0, options)));
    }
}

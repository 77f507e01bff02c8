// Appending each edge to its column in the users' order would miss the cache, and the cache of
// addresses, every time. So edges are taken a batch at a time and first sorted into bins by item.
#include "graph/transposing.hpp"

#include <algorithm>
#include <atomic>
#include <future>
#include <stdexcept>
#include <thread>

namespace swingd {
namespace {

constexpr uint64_t kMostThreads = 16;  // each has a count for every item
constexpr uint64_t kLeastEdgesAThread = 100'000;
constexpr size_t kMostBins = 512;  // whose ends fit the first-level cache
// A batch has about this many edges for each item, at 8 bytes each.
constexpr size_t kBatchEdgesAnItem = 2;
constexpr size_t kLeastBatchEdges = 1 << 19;

struct Edge {
    ItemId item;
    UserId user;
};
using Bins = std::vector<std::vector<Edge>>;

template <class Work>
void on_threads(size_t count, Work&& work) {
    std::vector<std::future<void>> others;
    for (size_t thread = 1; thread < count; ++thread) {
        others.push_back(std::async(std::launch::async, work, thread));
    }
    work(0);
    for (std::future<void>& other : others) {
        other.get();
    }
}

// For one of so many threads' stretch of the users from `first` up to `end`.
template <class Visit>
void for_each_edge(const Graph& graph, UserId first, UserId end, size_t thread, size_t threads,
                   Visit&& visit) {
    const auto start_of = [&](size_t at) {
        return static_cast<UserId>(first + uint64_t{end - first} * at / threads);
    };
    for (UserId user = start_of(thread), last = start_of(thread + 1); user < last; ++user) {
        for (const Row& part : graph.parts(user)) {
            for_each_item(part.view(), [&](ItemId item) { visit(Edge{item, user}); });
        }
    }
}

void reserve_columns(const Graph& graph, std::vector<Column>& columns, size_t threads) {
    std::vector<std::vector<uint32_t>> counts(threads, std::vector<uint32_t>(columns.size()));
    on_threads(threads, [&](size_t thread) {
        uint32_t* const own = counts[thread].data();
        const size_t limit = columns.size();
        for_each_edge(graph, 0, graph.users().limit(), thread, threads, [&](Edge edge) {
            if (edge.item >= limit) {
                throw std::invalid_argument("a row names a missing item");
            }
            ++own[edge.item];
        });
    });
    for (ItemId item = 0; item < columns.size(); ++item) {
        size_t degree = 0;
        for (const std::vector<uint32_t>& own : counts) {
            degree += own[item];
        }
        if (degree != 0 && !graph.items().holds(item)) {
            throw std::invalid_argument("a row names a missing item");
        }
        columns[item].reserve(degree, graph.users().limit());
    }
}

void append_all(std::vector<Edge>& edges, std::vector<Column>& columns) {
    for (size_t at = 0; at < edges.size(); ++at) {
        prefetch_columns(columns, edges, at, [](Edge edge) { return edge.item; });
        columns[edges[at].item].append(edges[at].user);
    }
    edges.clear();
}

}  // namespace

void fill_columns(const Graph& graph, std::vector<Column>& columns) {
    const uint64_t cores = std::thread::hardware_concurrency();
    const size_t threads = std::clamp<uint64_t>(
        std::min(cores, graph.edge_count() / kLeastEdgesAThread), 1, kMostThreads);
    reserve_columns(graph, columns, threads);

    uint32_t shift = 5;
    while (columns.size() >> shift >= kMostBins) {
        ++shift;
    }
    const size_t bin_count = (columns.size() >> shift) + 1;
    const size_t batch_edges = std::max(kLeastBatchEdges, kBatchEdgesAnItem * columns.size());
    std::vector<Bins> bins(threads, Bins(bin_count));
    for (UserId first = 0, end = 0; first < graph.users().limit(); first = end) {
        for (size_t edges = 0; end < graph.users().limit() && edges < batch_edges; ++end) {
            edges += graph.row(end).size();
        }
        on_threads(threads, [&](size_t thread) {
            for_each_edge(graph, first, end, thread, threads,
                          [&](Edge edge) { bins[thread][edge.item >> shift].push_back(edge); });
        });
        std::atomic<size_t> next{0};
        on_threads(threads, [&](size_t) {
            for (size_t bin = next++; bin < bin_count; bin = next++) {
                for (Bins& own : bins) {
                    append_all(own[bin], columns);
                }
            }
        });
    }
}

}  // namespace swingd

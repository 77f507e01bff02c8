#include "score/catalog.hpp"

#include <algorithm>
#include <shared_mutex>

#include "simd/kernels.hpp"

namespace swingd {

void Catalog::load(const UserId* users, const ItemId* items, size_t edges, bool reorder) {
    for (size_t edge = 0; edge < edges; ++edge) graph.add(users[edge], items[edge]);
    graph.rebuild_columns();
    if (reorder) graph.renumber_items(light_gro_order(graph, 0));
}

bool Catalog::add(std::string_view user, std::string_view item) {
    std::unique_lock<Gate> alone(snapshot_);
    const bool added = graph.add(graph.intern_user(user), graph.intern_item(item));
    graph.settle_columns();
    return added;
}

bool Catalog::remove(std::string_view user_id, std::string_view item_id) {
    std::unique_lock<Gate> alone(snapshot_);
    const UserId user = graph.users().find(user_id);
    const ItemId item = graph.items().find(item_id);
    if (user == kNone || item == kNone || !graph.remove(user, item)) return false;
    graph.settle_columns();
    if (graph.row(user).size() == 0) graph.release_user(user);
    if (graph.users_of(item).empty()) graph.release_item(item);
    return true;
}

void Catalog::answer(const std::vector<std::string>& items, const ScoreOptions& options,
                     Scorer& scorer, const std::atomic<bool>* cancel, Answers& out) const {
    Ranking ranking;
    for (const std::string& item : items) {
        std::shared_lock<Gate> reading(snapshot_);
        if (!scorer.top_k(graph, graph.items().find(item), options, ranking, cancel)) return;
        out.lists.push_back({ranking.neighbors.size(), ranking.exact, ranking.arm});
        for (const Neighbor& neighbor : ranking.neighbors) {
            const std::string_view id = graph.items().text(neighbor.item);
            out.entries.push_back({id.size(), neighbor.score});
            out.ids.append(id);
        }
    }
}

Catalog::Sizes Catalog::sizes(bool count_blocks) const {
    std::shared_lock<Gate> reading(snapshot_);
    Sizes sizes{graph.users().size(), graph.items().size(), graph.edge_count(), 0};
    for (UserId user = 0; count_blocks && user < graph.users().limit(); ++user) {
        sizes.blocks += graph.row(user).view().blocks;
    }
    return sizes;
}

uint64_t Catalog::total_overlap(std::string_view item_id, size_t users, bool listing) const {
    std::shared_lock<Gate> reading(snapshot_);
    const ItemId item = graph.items().find(item_id);
    if (item == kNone) return 0;
    const Kernels& kernels = chosen_kernels();
    const Column& column = graph.users_of(item);
    std::vector<uint32_t> bases(graph.items().limit() / 32 + 1 + kMaxLanes), states(bases.size());
    uint64_t total = 0;
    for (size_t first = 0; first < std::min(users, column.size()); ++first) {
        for (size_t second = 0; second < first; ++second) {
            const BsrView a = graph.row(column[first]).view(), b = graph.row(column[second]).view();
            uint32_t size = listing ? 0 : kernels.overlap(a, b);
            if (listing) kernels.intersect(a, b, bases.data(), states.data(), size);
            total += size;
        }
    }
    return total;
}

}  // namespace swingd

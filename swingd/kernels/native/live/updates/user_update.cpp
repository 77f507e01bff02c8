#include "live/updates/user_update.hpp"

#include <algorithm>

#include "live/updates/sample_doubt.hpp"

namespace swingd {
namespace {

// A new weight moves the scores of the user's other items by a percent or so of what a new edge
// does, so a smaller sample of their users will do.
constexpr double kSampleForWeight = 1.0 / 8;
// Each changed item is looked for in every sampled list, so with more that is not worth asking.
constexpr uint32_t kFewEdges = 8;

// Seconds, from a profile of 1,000 events a second on the generated graph of 10 million edges. The
// updater scales them by what updates really take.
constexpr double kItemS = 0.3e-6;
constexpr double kVisitS = 55e-9;
constexpr double kBlockS = 1.6e-9;
constexpr double kColumnUserS = 1e-9;
constexpr double kBitS = 2e-9;
constexpr double kSweepS = 0.5e-6;
constexpr double kSweptVisitS = 30e-9;
constexpr double kPairS = 40e-9;
constexpr double kPairUserS = 0.015e-9;
constexpr double kQueryS = 20e-6;
constexpr double kQueryUserS = 1e-6;

bool has_sampled_list(const UpdateItem& item) {
    return item.kept != nullptr && !item.kept->exact();
}

// The share of a pivot's users that the sampled lists need to see, unless they hold the pivot.
double share_for_lists(const UserUpdate& update, const UserWeights& weights) {
    double share = 0;
    for (const UpdateItem& item : update.items) {
        if (has_sampled_list(item)) {
            const bool is_small = update.change->edge_count <= kFewEdges;
            share = std::max(share, is_small ? enough_share(update, weights, *item.kept) : 1);
        }
    }
    return share;
}

bool is_in_a_sampled_list(const UserUpdate& update, ItemId target) {
    return std::any_of(update.items.begin(), update.items.end(), [&](const UpdateItem& item) {
        return has_sampled_list(item) && item.kept->find(target) != nullptr;
    });
}

// Each list asks for the users that it needs: all of its own if it is exact, and else a sample of
// the pivots'. A foreign item asks for none, which is what divides an update among workers.
void choose_shares(UserUpdate& update, const UserWeights& weights, double visit_s,
                   double sampled_users) {
    const double for_lists = share_for_lists(update, weights);
    double exact_users = 0;
    double visits_spared = 0;
    for (UpdateItem& item : update.items) {
        const bool exact = item.tracked || (item.kept != nullptr && item.kept->exact());
        if (exact || (!item.is_foreign && item.degree <= sampled_users)) {
            exact_users += update.is_pivot(item) ? 0 : item.degree;
            continue;
        }
        item.share = 0;
        if (!update.is_pivot(item)) {
            continue;
        }
        const double wanted = sampled_users * (item.changed() ? 1 : kSampleForWeight);
        const double most = std::min(wanted / std::max(item.degree, 1u), 1.0);
        const double least = item.changed() ? std::min(for_lists, most) : 0;
        const bool needs_most = item.kept != nullptr || (least > 0 && least < most &&
                                                         is_in_a_sampled_list(update, item.item));
        item.share = static_cast<float>(needs_most ? most : least);
        visits_spared += (1 - item.share) * item.degree;
    }
    if (visits_spared * visit_s <= exact_users * kColumnUserS) {
        for (UpdateItem& item : update.items) {
            item.share = 1;
        }
    }
}

void estimate(UserUpdate& update, const Graph& graph, const GraphChanges& changes, double visit_s) {
    double visits = 0;
    double sampled_pivot_users = 0;
    double other_exact_users = 0;
    double swept_users = 0;
    double dense_items = 0;
    double pairs = 0;
    const double size = update.items.size();
    const bool all_pairs = update.scores_can_rise && size <= kMostItemsForAllPairs;
    for (const UpdateItem& item : update.items) {
        const bool is_dense = static_cast<bool>(graph.bits_of(item.item));
        dense_items += is_dense;
        swept_users += is_dense ? 0 : item.degree;
        if (update.is_pivot(item)) {
            visits += double{item.share} * item.degree;
            if (!item.after) {  // half of those who lose it in this batch come later
                const auto lost = changes.users_lost.find(item.item);
                visits += lost == changes.users_lost.end() ? 0 : lost->second / 2.0;
            }
            sampled_pivot_users += item.share < 1 ? item.degree : 0;
        } else if (item.share == 1) {
            other_exact_users += item.degree;
        }
        if (item.is_foreign) {
            continue;
        }
        // As if every list were kept, so that the estimate does not depend on how warm they are.
        constexpr double kUsualEntries = 40;
        const double entries = item.kept != nullptr ? item.kept->entries().size() : kUsualEntries;
        pairs += all_pairs || item.tracked ? size : std::min(size, entries);
        pairs += item.has_moved() ? 2 * size : 0;
        update.queries_cost_s += item.kept != nullptr && item.kept->query_cost_s() > 0
                                     ? item.kept->query_cost_s()
                                     : kQueryS + kQueryUserS * item.degree;
    }
    const double users = std::max(graph.users().size(), 1u);
    if (sampled_pivot_users > 0) {
        visits += other_exact_users * std::min(sampled_pivot_users / users, 1.0);
        update.cost_s += (other_exact_users + sampled_pivot_users / 2) * kColumnUserS;
    }
    visits = std::min(visits, users);
    // For Swing, a pair is worked out only if its items share users with a changed item.
    update.score_changes = visits > 1 || !changes.earlier_times.empty() ? pairs : 0;
    const double sweep_s = kSweepS + (swept_users + users / 64) * kColumnUserS;
    const double swept_visit_s = kSweptVisitS + dense_items * kBitS;
    update.most_row_visits =
        swept_visit_s < visit_s ? sweep_s / (visit_s - swept_visit_s) : HUGE_VAL;
    update.cost_s += std::min(sweep_s + visits * swept_visit_s, visits * visit_s);
    update.cost_s += size * kItemS + pairs * (kPairS + visits * kPairUserS);
}

}  // namespace

EarlierGraph graph_before(const Graph& graph, const GraphChanges& changes,
                          const std::vector<UserUpdate>& updates) {
    EarlierGraph earlier;
    for (size_t at = 1; at < updates.size(); ++at) {  // no update comes before the first
        const UserChange& change = *updates[at].change;
        earlier.rows.save(change.user, row_before(graph, changes, change));
        const EdgeChange* edges = changes.edges_of(change);
        for (const EdgeChange* edge = edges; edge != edges + change.edge_count; ++edge) {
            if (edge->gain < 0) {
                earlier.lost_edges.emplace_back(edge->item, edge->user);
            }
        }
    }
    std::sort(earlier.lost_edges.begin(), earlier.lost_edges.end());
    return earlier;
}

UserUpdate plan_update(const Graph& graph, const ListKeeper& keeper,
                       const ItemPartitions& partitions, const GraphChanges& changes,
                       const UserChange& change, uint32_t sampled_users) {
    const UserWeights& weights = keeper.weights;
    const uint32_t size = graph.row(change.user).size();
    const bool counted_before = weights.counts(change.size_before);
    const bool counted_after = weights.counts(size);
    UserUpdate update{
        &change, weights.of(change.size_before), weights.of(size), weights.has_swing(), {}};
    update.items.reserve(size + change.edge_count);
    for_each_in_either(graph, changes, change, [&](ItemId item, TimeNs old_time, TimeNs new_time) {
        const bool before = counted_before && old_time != Row::kAbsent;
        const bool after = counted_after && new_time != Row::kAbsent;
        if (before || after) {
            const auto degree = static_cast<uint32_t>(graph.users_of(item).size());
            const bool tracked = keeper.tracked().count(item) != 0;
            update.items.push_back({item, degree, before, after, tracked,
                                    !tracked && partitions.is_foreign(item),
                                    before ? old_time : kUntimed, after ? new_time : kUntimed,
                                    keeper.kept.find(item)});
            update.scores_can_rise |= !after && update.has_swing;
        }
    });
    update.scores_can_rise |= update.weight_after > update.weight_before;

    // A visited user is one of some item's users, and so has about twice the mean row.
    const double row = 2.0 * graph.edge_count() / std::max(graph.users().size(), 1u);
    const double visit_s = kVisitS + row * kBlockS;
    choose_shares(update, weights, visit_s, sampled_users);
    estimate(update, graph, changes, visit_s);
    return update;
}

}  // namespace swingd

#include "live/index.hpp"

#include <algorithm>
#include <cmath>
#include <mutex>
#include <stdexcept>
#include <utility>

namespace swingd {
namespace {

// The graph reports the edges that have only a new time if any index goes by time.
void drop_new_times(GraphChanges& changes) {
    std::vector<UserChange> users;
    std::vector<EdgeChange> edges;
    for (const UserChange& change : changes.users) {
        const auto first = static_cast<uint32_t>(edges.size());
        const EdgeChange* own = changes.edges_of(change);
        std::copy_if(own, own + change.edge_count, std::back_inserter(edges),
                     [](const EdgeChange& edge) { return edge.gain != 0; });
        if (const auto count = static_cast<uint32_t>(edges.size() - first); count != 0) {
            users.push_back({change.user, change.size_before, first, count});
        }
    }
    changes.users = std::move(users);
    changes.edges = std::move(edges);
    changes.earlier_times.clear();
}

}  // namespace

Index::Index(Graph& graph, const ItemReleases& releases, const bool& is_bulk_load,
             const ScoreOptions& options, const RefreshOptions& refresh, double tolerance,
             std::shared_ptr<ScoringThreads> threads)
    : graph_(graph.view()),
      refresher_(graph_, releases, options, refresh, tolerance, std::move(threads)),
      inquiries_(graph_, releases, options, refresher_, refresh.sampled_users),
      options_(options),
      levels_(graph_, refresher_.marks, refresh),
      is_bulk_load_(is_bulk_load) {
    for (UserId user = 0; user < graph_.users().limit(); ++user) {
        if (graph_.row(user).size() > options.max_user_items) {
            ++first_over_limit_;
        } else {
            graph_.join_row(user);
        }
    }
}

void Index::load_rule_values(std::string_view id, RuleValues values) {
    const std::unique_lock<Gate> writing(graph_.gate);
    if (const ItemId item = graph_.items().find(id); item != kNone) {
        graph_.set_rule_values(item, std::move(values));
    }
}

void Index::load_page(uint32_t page, std::string_view bits, bool resend) {
    const std::vector<ItemId> items = StaleMarks::items_in(page, bits);
    for (const ItemId item : items) {
        if (!graph_.items().holds(item)) {
            throw std::invalid_argument("a stale item is missing");
        }
    }
    refresher_.review(items, resend);
}

void Index::load_held_levels(const std::vector<ItemId>& items) {
    NumberSet holders;
    for (const ItemId item : items) {
        if (!graph_.items().holds(item)) {
            throw std::invalid_argument("an item with a held level is missing");
        }
        for (const UserId user : graph_.users_of(item)) {
            for_each_item(graph_.row(user).view(), [&](ItemId holder) { holders.insert(holder); });
        }
    }
    std::vector<ItemId> stale;
    while (!holders.empty()) {
        stale.push_back(holders.pop());
    }
    refresher_.requery(stale);
}

std::vector<StoredRow> Index::take_pages() {
    std::vector<StoredRow> pages;
    while (!refresher_.marks.changed_pages.empty()) {
        const uint32_t page = refresher_.marks.changed_pages.pop();
        pages.push_back({page, refresher_.marks.page(page)});
    }
    return pages;
}

void Index::prepare(GraphChanges& changes) {
    if (!options_.nearness.applies() && !changes.earlier_times.empty()) {
        drop_new_times(changes);
    }
    drop_uncounted(changes);
    if (options_.popularity_discount != 0 && is_bulk_load_) {
        must_mark_all_ |= !changes.edges.empty();
    } else if (options_.popularity_discount != 0) {
        levels_.follow(changes, steady_seconds());
    }
    if (only_marks(changes)) {
        mark_for_load(changes);
    } else {
        protect(changes);
    }
}

void Index::follow(const GraphChanges& changes) {
    if (!only_marks(changes)) {
        refresher_.follow(changes);
    }
}

// Leaves the users who count in scores, or did before.
void Index::drop_uncounted(GraphChanges& changes) {
    const UserWeights& weights = refresher_.keeper.weights;
    size_t kept = 0;
    for (const UserChange& change : changes.users) {
        const uint32_t size = graph_.row(change.user).size();
        const bool was_over = change.size_before > options_.max_user_items;
        if (was_over != (size > options_.max_user_items)) {
            ++(was_over ? crossed_back_ : crossed_above_);
        }
        if (weights.counts(size) || weights.counts(change.size_before)) {
            graph_.join_row(change.user);  // even if it has just grown too long to count
            changes.users[kept++] = change;
        }
    }
    changes.users.resize(kept);
}

void Index::protect(const GraphChanges& changes) {
    refresher_.keeper.protect_queries(changes);
    inquiries_.protect(changes);
}

// For a change that no other index sees.
void Index::follow_own(std::unique_lock<Gate>& writing, const GraphChanges& changes) {
    protect(changes);
    writing.unlock();
    refresher_.follow(changes);
}

void Index::set_rule_values(std::vector<std::pair<std::string, RuleValues>> values,
                            double read_at_s) {
    GraphChanges changes;
    changes.read_at_s = read_at_s;
    std::unique_lock<Gate> writing(graph_.gate);
    for (auto& [id, own] : values) {
        const ItemId item = graph_.items().find(id);
        if (item != kNone && graph_.set_rule_values(item, std::move(own))) {
            changes.reclassed.push_back(item);
        }
    }
    if (is_bulk_load_ || changes.reclassed.empty()) {
        must_mark_all_ |= !changes.reclassed.empty();
    } else {
        follow_own(writing, changes);
    }
}

void Index::move_held_levels(bool all) {
    const double now_s = steady_seconds();
    if (levels_.end_rests(all ? HUGE_VAL : now_s)) {
        GraphChanges changes;
        changes.read_at_s = now_s;
        std::unique_lock<Gate> writing(graph_.gate);
        levels_.let_go(changes, now_s);
        follow_own(writing, changes);
    }
}

void Index::mark_for_load(const GraphChanges& changes) {
    for (const UserChange& change : changes.users) {
        const EdgeChange* edges = changes.edges_of(change);
        for (const EdgeChange* edge = edges; edge != edges + change.edge_count; ++edge) {
            if (edge->gain < 0) {
                refresher_.marks.set(edge->item, StaleMarks::kNeedsQuery, true);
            }
        }
        if (refresher_.keeper.weights.counts(graph_.row(change.user).size())) {
            rows_to_mark_.insert(change.user);
        } else {
            mark_row(change.user);  // later changes to it will not be reported
        }
    }
}

void Index::mark_row(UserId user) {
    for_each_item(graph_.row(user).view(),
                  [&](ItemId item) { refresher_.marks.set(item, StaleMarks::kNeedsQuery, true); });
}

void Index::mark_loaded() {
    while (!rows_to_mark_.empty()) {
        mark_row(rows_to_mark_.pop());
    }
    for (ItemId item = 0; must_mark_all_ && item < graph_.items().limit(); ++item) {
        if (graph_.degree(item) != 0) {
            refresher_.marks.set(item, StaleMarks::kNeedsQuery, true);
        }
    }
    must_mark_all_ = false;
}

void Index::note_release(ItemId item) {
    inquiries_.note_unsteady(item);
    graph_.set_rule_values(item, {});
    refresher_.note_release(item);
}

std::vector<ItemId> Index::forget_numbers(const std::vector<ItemId>& order) {
    move_held_levels(true);
    std::vector<ItemId> stale;
    for (ItemId item = 0; item < order.size(); ++item) {
        if (refresher_.marks.has(order[item])) {
            stale.push_back(item);
        }
    }
    refresher_.forget_all();
    return stale;
}

void Index::renumber(const std::vector<ItemId>& order, const std::vector<ItemId>& stale) {
    graph_.renumber_rule_values(order);
    refresher_.review(stale);
}

void Index::mark_partitions(const std::vector<bool>& chosen, bool resend) {
    std::vector<ItemId> items;
    for (ItemId item = 0; item < graph_.items().limit(); ++item) {
        if (graph_.items().holds(item) && chosen.at(refresher_.partitions.number_of(item))) {
            items.push_back(item);
        }
    }
    refresher_.review(items, resend);
}

std::vector<OutgoingList> Index::take_lists(size_t limit) {
    const int64_t now_ms = epoch_ms();
    std::vector<OutgoingList> lists;
    for (const auto& [item, list] : refresher_.take(limit)) {
        const uint32_t partition = refresher_.partitions.number_of(item);
        lists.push_back(
            {item, partition, std::string(id_of(item)), encode_record(graph_, item, list, now_ms)});
    }
    return lists;
}

IndexSizes Index::sizes() const {
    const KeptLists& kept = refresher_.keeper.kept;
    return {refresher_.marks.count(), kept.count(), kept.bytes(),
            first_over_limit_ + crossed_above_ - crossed_back_};
}

Work Index::work() const {
    const ListKeeper& keeper = refresher_.keeper;
    return {keeper.lists_updated,
            refresher_.queries,
            refresher_.doubtful_queries,
            refresher_.outgoing.suppressed(),
            keeper.bounds_failed,
            crossed_above_,
            crossed_back_,
            refresher_.updater.update_s + keeper.mending_s};
}

}  // namespace swingd

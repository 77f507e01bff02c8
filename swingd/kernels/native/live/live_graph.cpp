#include "live/live_graph.hpp"

#include <algorithm>
#include <mutex>
#include <utility>

namespace swingd {
namespace {

constexpr size_t kLeastEventsToJudge = 100;  // the cost of fewer says little about the rest

// About how many steps like this one are still to come.
double steps_behind(const BatchStep& step, size_t events, double batches_behind) {
    if (step.is_full || step.events == events) {
        return batches_behind;
    }
    const double waiting = batches_behind * static_cast<double>(events) + step.events_left;
    return waiting / static_cast<double>(std::max(step.events, kLeastEventsToJudge));
}

}  // namespace

Index* LiveGraph::add_index(const ScoreOptions& options, RefreshOptions refresh, double tolerance,
                            std::shared_ptr<ScoringThreads> threads) {
    refresh.threads = threads->count();
    const std::unique_lock<Gate> writing(graph_.gate);
    writer_.serve(options.max_user_items, options.nearness.applies());
    return &indexes_.emplace_back(graph_, releases_, writer_.is_bulk_load, options, refresh,
                                  tolerance, std::move(threads));
}

void LiveGraph::begin_bulk_load() {
    writer_.is_bulk_load = true;
    for (Index& index : indexes_) {
        index.kept().drop_all();
    }
}

std::vector<Digest> LiveGraph::wanted_removals(const std::vector<Event>& events) const {
    std::vector<Digest> keys;
    for (const Event& event : events) {
        writer_.removals.wants(event, keys);
    }
    return keys;
}

std::vector<std::string> LiveGraph::unknown_items(const std::vector<Event>& events) const {
    std::vector<std::string> ids;
    for (const Event& event : events) {
        const bool matters =
            event.op == Op::kAdd || event.op == Op::kHideItem || event.op == Op::kShowItem;
        if (matters && !has_item(event.item)) {
            ids.emplace_back(event.item);
        }
    }
    return ids;
}

ItemId LiveGraph::wake_item(std::string_view id, TimeNs hidden_at) {
    ItemId item = graph_.items().find(id);
    if (item == kNone) {
        const std::unique_lock<Gate> writing(graph_.gate);
        item = graph_.intern_item(id);
        writer_.changed_items.insert(item);
        if (hidden_at != kNever) {
            writer_.hidden_at[item] = hidden_at;
            graph_.set_hidden(item, true);
        }
    }
    writer_.maybe_unused.insert(item);
    return item;
}

BatchStep LiveGraph::apply(const std::vector<Event>& events, TimeNs now, double read_at_s,
                           double batches_behind) {
    std::unique_lock<Gate> writing(graph_.gate);
    std::vector<GraphChanges> copies;  // each index narrows its own
    copies.reserve(indexes_.size());
    const bool is_updated = std::any_of(indexes_.begin(), indexes_.end(), [](const Index& index) {
        return index.refresher_.updater.is_in_use();
    });
    GraphChanges& changes = copies.emplace_back(writer_.apply(events, now, is_updated));
    changes.read_at_s = read_at_s;
    changes.batches_behind = steps_behind(writer_.last_step(), events.size(), batches_behind);
    for (const Index& index : indexes_) {
        if (const KeptLists& kept = index.refresher_.keeper.kept; kept.count() != 0) {
            changes.least_rebuild_s = std::min(changes.least_rebuild_s, kept.query_cost_s());
        }
    }
    copies.resize(indexes_.size(), changes);
    for (size_t at = 0; at < indexes_.size(); ++at) {
        indexes_[at].prepare(copies[at]);
    }
    writing.unlock();
    for (size_t at = 0; at < indexes_.size(); ++at) {
        indexes_[at].follow(copies[at]);
    }
    return writer_.last_step();
}

void LiveGraph::reorder(uint64_t seed) {
    const std::vector<ItemId> order = light_gro_order(graph_, seed);
    std::vector<std::vector<ItemId>> stale;
    stale.reserve(indexes_.size());
    for (Index& index : indexes_) {
        stale.push_back(index.forget_numbers(order));
    }
    for (ItemId item = 0; item < graph_.items().limit(); ++item) {
        writer_.changed_items.insert(item);
    }
    for (UserId user = 0; user < graph_.users().limit(); ++user) {
        if (graph_.users().holds(user)) {
            writer_.changed_users.insert(user);
        }
    }
    graph_.renumber_items(order);
    writer_.join_rows();
    const auto hidden_at = std::exchange(writer_.hidden_at, {});
    for (ItemId item = 0; item < order.size(); ++item) {
        if (graph_.hidden(item)) {
            writer_.hidden_at[item] = hidden_at.at(order[item]);
        }
    }
    for (size_t at = 0; at < indexes_.size(); ++at) {
        indexes_[at].renumber(order, stale[at]);
    }
}

uint64_t LiveGraph::block_count() const {
    uint64_t blocks = 0;
    for (UserId user = 0; user < graph_.users().limit(); ++user) {
        for (const Row& part : graph_.parts(user)) {
            blocks += part.view().blocks;
        }
    }
    return blocks;
}

std::vector<std::string> LiveGraph::ids() const {
    std::vector<std::string> ids;
    for (ItemId item = 0; item < graph_.items().limit(); ++item) {
        if (graph_.items().holds(item)) {
            ids.emplace_back(graph_.items().text(item));
        }
    }
    return ids;
}

GraphSizes LiveGraph::sizes() const {
    return {graph_.users().size(), graph_.items().size(), graph_.edge_count(),
            writer_.hidden_at.size()};
}

}  // namespace swingd

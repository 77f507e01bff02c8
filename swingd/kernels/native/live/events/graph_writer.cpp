#include "live/events/graph_writer.hpp"

#include <algorithm>
#include <utility>

#include "graph/sort_keys.hpp"

namespace swingd {
namespace {

// In a steady stream about one edge expires for each event. Much more than that can wait.
constexpr uint64_t kDroppedAnEvent = 4;
// A bulk load changes columns once the graph has grown by one part in so many. Each column then
// takes several users at a visit, and the waiting changes take about a byte for each edge.
constexpr uint64_t kSettlingsInALoad = 16;

}  // namespace

GraphWriter::GraphWriter(Graph& graph, const GraphOptions& options)
    : graph_(graph), options_(options) {
    graph.split_rows_over(options.longest_whole_row);
}

void GraphWriter::restore(const Clocks& clocks) {
    greatest_ = clocks.greatest;
    untimed_since_ = clocks.untimed_since;
    removals.restore(clocks.newest_removals);
    for (UserId user = 0; user < graph_.users().limit(); ++user) {
        for (const Row& part : graph_.parts(user)) {
            note_time(user, part.floor());
        }
    }
    for (ItemId item = 0; item < graph_.items().limit(); ++item) {
        if (graph_.users_of(item).empty()) {
            maybe_unused.insert(item);
        }
    }
}

void GraphWriter::serve(uint32_t max_user_items, bool goes_by_time) {
    user_limits_.insert(max_user_items);
    reports_times_ |= goes_by_time;
}

GraphChanges GraphWriter::apply(const std::vector<Event>& events, TimeNs now, bool is_updated) {
    step_ = {};
    edges_to_update_ = 0;
    const size_t first = place_.event;
    apply_events(events, now, is_updated ? options_.updated_edges : UINT64_MAX);
    step_.events = place_.event - first;
    step_.events_left = events.size() - place_.event;
    if (!step_.is_full && step_.events_left == 0 && expiry_is_due(now)) {
        expire(cutoff(now));
    }
    const bool has_kept_pace = place_.edges_dropped >= kDroppedAnEvent * events.size();
    step_.is_last = step_.events_left == 0 && (!step_.is_full || has_kept_pace);
    if (step_.is_last) {
        place_ = {};
        removals.drop_recalled();
    }
    if (!is_bulk_load || !toggled_.empty() ||
        graph_.unsettled_count() > graph_.edge_count() / kSettlingsInALoad) {
        graph_.settle_columns();
    }
    join_rows();
    GraphChanges changes = take_graph_changes();
    changes.is_bulk = step_.is_full && has_kept_pace;
    return changes;
}

void GraphWriter::apply_events(const std::vector<Event>& events, TimeNs now, uint64_t most_edges) {
    for (size_t& at = place_.event; at < events.size() && edges_to_update_ < most_edges; ++at) {
        if (at % kWarmEvents == 0) {
            warm(&events[at], std::min(kWarmEvents, events.size() - at));
        }
        const Event& event = events[at];
        if (event.op == Op::kSetItem) {
            continue;
        }
        greatest_ = std::max(greatest_, moves_time ? event.time : 0);
        if (event.time == kUntimed || untimed_since_ == 0) {
            untimed_since_ = stream_time(now);
        }
        place_.has_changed |= apply_one(event, now);
        place_.is_begun = step_.is_full;
        if (place_.is_begun) {
            return;
        }
        ++(std::exchange(place_.has_changed, false) ? counts.applied : counts.unchanged);
    }
}

std::vector<std::pair<Digest, Removals::Memo>> GraphWriter::take_removals() {
    step_cost_ = 0;
    auto changes = removals.take_changes();
    if (!step_.is_last) {  // the rest of the batch did not ask the store for these
        for (const auto& [key, memo] : changes) {
            removals.recall(key, memo);
        }
    }
    return changes;
}

// On a large graph an event is a chain of cache misses, so several events' chains are overlapped.
void GraphWriter::warm(const Event* events, size_t count) const {
    std::string_view users[kWarmEvents], items[kWarmEvents];
    uint32_t guesses[kWarmEvents];
    for (size_t at = 0; at < count; ++at) {
        users[at] = events[at].user;
        items[at] = events[at].item;
    }
    graph_.items().warm(items, count, guesses);
    for (size_t at = 0; at < count; ++at) {
        if (guesses[at] != kNone) {
            __builtin_prefetch(&graph_.users_of(guesses[at]));
        }
    }
    graph_.users().warm(users, count, guesses);
    for (size_t at = 0; at < count; ++at) {
        if (guesses[at] != kNone) {
            __builtin_prefetch(&graph_.row(guesses[at]));
        }
    }
    for (size_t at = 0; at < count; ++at) {
        if (guesses[at] != kNone) {
            graph_.row(guesses[at]).prefetch();
        }
    }
}

bool GraphWriter::apply_one(const Event& event, TimeNs now) {
    if (event.op == Op::kAdd) {
        return add(event, now);
    }
    const UserId user = graph_.users().find(event.user);
    const ItemId item = graph_.items().find(event.item);
    const auto remember = [&](Removals::Kind kind) {
        removals.remember(kind, event, stream_time(now), horizons(now));
    };
    switch (event.op) {
        case Op::kRemove:
            remember(Removals::kEdge);
            return user != kNone && item != kNone && remove_up_to(user, item, event.time);
        case Op::kDeleteUser:
            remember(Removals::kUser);
            counts.users_deleted += !place_.is_begun;
            return user != kNone && delete_user(user, event.time);
        case Op::kDeleteItem:
            remember(Removals::kItem);
            ++counts.withdrawals;
            return item != kNone && delete_item(item, event.time);
        case Op::kShowItem:
            remember(Removals::kShown);
            return show(item, event.time);
        default:
            return !removals.outranks(Removals::kShown, event, horizons(now)) && hide(event);
    }
}

bool GraphWriter::add(const Event& event, TimeNs now) {
    if (window_time(event.time) < cutoff(now)) {
        ++counts.too_old;
        return false;
    }
    for (const auto kind : {Removals::kEdge, Removals::kUser, Removals::kItem}) {
        if (removals.outranks(kind, event, horizons(now))) {
            return false;
        }
    }
    const UserId user = graph_.intern_user(event.user);
    const ItemId item = graph_.intern_item(event.item);
    const TimeNs before = graph_.time_of(user, item);
    if (before >= event.time) {
        return false;
    }
    const bool changes_scores = before == Row::kAbsent || reports_times_;
    if (changes_scores) {
        note_edge(user, item, before == Row::kAbsent ? 1 : 0);
    }
    graph_.add(user, item, event.time);
    changed_users.insert(user);
    note_time(user, event.time);
    ages_.note_changes(1);
    return changes_scores;
}

bool GraphWriter::remove_up_to(UserId user, ItemId item, TimeNs time) {
    const TimeNs added = graph_.time_of(user, item);
    if (added == Row::kAbsent || added > time) {
        return false;
    }
    note_edge(user, item, -1);
    return graph_.remove(user, item);
}

bool GraphWriter::hide(const Event& event) {
    const ItemId item = graph_.intern_item(event.item);
    const auto [entry, fresh] = hidden_at.try_emplace(item, event.time);
    entry->second = std::max(entry->second, event.time);
    changed_items.insert(item);
    maybe_unused.insert(item);
    if (fresh) {
        set_hidden(item, true);
    }
    return fresh;
}

bool GraphWriter::show(ItemId item, TimeNs time) {
    const auto entry = hidden_at.find(item);
    if (entry == hidden_at.end() || entry->second > time) {
        return false;
    }
    hidden_at.erase(entry);
    changed_items.insert(item);
    maybe_unused.insert(item);
    set_hidden(item, false);
    return true;
}

void GraphWriter::set_hidden(ItemId item, bool hidden) {
    graph_.set_hidden(item, hidden);
    toggled_.insert(item);
    counts.withdrawals += hidden;
}

Removals::Horizons GraphWriter::horizons(TimeNs now) const {
    const TimeNs time = slowest_time(now);
    return {time - options_.remember_removals, time - options_.remember_deletions};
}

void GraphWriter::note_edge(UserId user, ItemId item, int8_t gain) {
    edges_.push_back({user, item, gain});
    if (reports_times_) {
        earlier_times_.try_emplace(edge_key(user, item), graph_.time_of(user, item));
    }
    if (!is_bulk_load && !changed_users.has(user)) {
        const uint32_t size = graph_.row(user).size();
        edges_to_update_ += user_limits_.lower_bound(size) == user_limits_.end() ? 0 : size;
    }
    changed_users.insert(user);
    if (gain < 0) {
        maybe_unused.insert(item);
        ages_.note_changes(1);
        ++step_cost_;
        ++place_.edges_dropped;
    } else if (graph_.users_of(item).empty()) {
        changed_items.insert(item);  // it may be new
    }
}

bool GraphWriter::has_new_time(const EdgeChange& edge) const {
    return reports_times_ && earlier_times_.at(edge_key(edge.user, edge.item)) !=
                                 graph_.time_of(edge.user, edge.item);
}

// The gains and losses of one edge alternate, so an even number of them is none.
void GraphWriter::cancel_opposites() {
    const auto key = [](const EdgeChange& edge) { return edge_key(edge.user, edge.item); };
    sort_by_key(edges_, key);
    size_t kept = 0;
    for (size_t first = 0, last = 0; first < edges_.size(); first = last) {
        int net = 0;
        for (; last < edges_.size() && key(edges_[last]) == key(edges_[first]); ++last) {
            net += edges_[last].gain;
        }
        if (net != 0 || has_new_time(edges_[first])) {
            edges_[kept++] = {edges_[first].user, edges_[first].item, static_cast<int8_t>(net)};
        }
    }
    edges_.resize(kept);
}

GraphChanges GraphWriter::take_graph_changes() {
    cancel_opposites();
    GraphChanges changes;
    for (uint32_t first = 0, last = 0; first < edges_.size(); first = last) {
        const UserId user = edges_[first].user;
        uint32_t size_before = graph_.row(user).size();
        for (; last < edges_.size() && edges_[last].user == user; ++last) {
            size_before -= edges_[last].gain;
        }
        changes.users.push_back({user, size_before, first, last - first});
    }
    for (const EdgeChange& edge : edges_) {
        if (edge.gain < 0) {
            ++changes.users_lost[edge.item];
        }
    }
    changes.edges = std::exchange(edges_, {});
    changes.earlier_times = std::exchange(earlier_times_, {});
    while (!toggled_.empty()) {
        changes.toggled.push_back(toggled_.pop());
    }
    return changes;
}

}  // namespace swingd

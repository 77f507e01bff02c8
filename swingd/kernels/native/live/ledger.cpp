#include "live/ledger.hpp"

#include <algorithm>

namespace swingd {

void Ledger::restore(const Clocks& clocks) {
    greatest_ = clocks.greatest;
    untimed_since_ = clocks.untimed_since;
    removals.restore(clocks.newest_removals);
    for (UserId user = 0; user < graph_.users().limit(); ++user) {
        note_time(user, graph_.row(user).floor());
        tally.users_over_limit += graph_.row(user).size() > rules_.max_user_items;
    }
    for (ItemId item = 0; item < graph_.items().limit(); ++item) {
        if (graph_.users_of(item).empty()) maybe_unused.insert(item);
    }
}

std::vector<Mark> Ledger::apply(const std::vector<Event>& events, TimeNs now) {
    for (size_t at = 0; at < events.size(); ++at) {
        if (at % kWarmEvents == 0) warm(&events[at], std::min(kWarmEvents, events.size() - at));
        const Event& event = events[at];
        greatest_ = std::max(greatest_, event.time);
        if (event.time == kUntimed || untimed_since_ == 0) untimed_since_ = stream_time(now);
        ++(apply_one(event, stream_time(now)) ? tally.applied : tally.unchanged);
    }
    if (expiry_is_due(now)) expire(cutoff(stream_time(now)));
    graph_.settle_columns();
    return take_marks();
}

// On a large graph an event is a chain of cache misses, so several events' chains are overlapped.
void Ledger::warm(const Event* events, size_t count) const {
    std::string_view users[kWarmEvents], items[kWarmEvents];
    uint32_t guesses[kWarmEvents];
    for (size_t at = 0; at < count; ++at) users[at] = events[at].user, items[at] = events[at].item;
    graph_.items().warm(items, count, guesses);
    for (size_t at = 0; at < count; ++at) {
        if (guesses[at] != kNone) __builtin_prefetch(&graph_.users_of(guesses[at]));
    }
    graph_.users().warm(users, count, guesses);
    for (size_t at = 0; at < count; ++at) {
        if (guesses[at] != kNone) __builtin_prefetch(graph_.row(guesses[at]).view().bases);
    }
}

bool Ledger::apply_one(const Event& event, TimeNs stream_time) {
    if (event.op == Op::kAdd) return add(event, stream_time);
    const TimeNs horizon = stream_time - rules_.remember;
    const UserId user = graph_.users().find(event.user);
    const ItemId item = graph_.items().find(event.item);
    const auto remember = [&](Removals::Kind kind) {
        removals.remember(kind, event, stream_time, horizon);
    };
    switch (event.op) {
        case Op::kRemove:
            remember(Removals::kEdge);
            return user != kNone && item != kNone && remove_up_to(user, item, event.time);
        case Op::kDeleteUser:
            remember(Removals::kUser);
            ++tally.users_deleted;
            return user != kNone && drop_edges(user, [&](TimeNs at) { return at <= event.time; });
        case Op::kDeleteItem:
            remember(Removals::kItem);
            return item != kNone && delete_item(item, event.time);
        case Op::kShowItem:
            remember(Removals::kShown);
            return show(item, event.time);
        default:
            return !removals.outranks(Removals::kShown, event, horizon) && hide(event);
    }
}

bool Ledger::add(const Event& event, TimeNs stream_time) {
    if (window_time(event.time) < cutoff(stream_time)) return false;
    for (const auto kind : {Removals::kEdge, Removals::kUser, Removals::kItem}) {
        if (removals.outranks(kind, event, stream_time - rules_.remember)) return false;
    }
    const UserId user = graph_.intern_user(event.user);
    const ItemId item = graph_.intern_item(event.item);
    const TimeNs before = graph_.row(user).time_of(item);
    if (before >= event.time) return false;
    if (before == Row::kAbsent) note_edge(user, item, false);
    graph_.add(user, item, event.time);
    changed_users.insert(user);
    note_time(user, event.time);
    return before == Row::kAbsent;
}

bool Ledger::remove_up_to(UserId user, ItemId item, TimeNs time) {
    const TimeNs added = graph_.row(user).time_of(item);
    if (added == Row::kAbsent || added > time) return false;
    note_edge(user, item, true);
    return graph_.remove(user, item);
}

bool Ledger::delete_item(ItemId item, TimeNs time) {
    graph_.settle_columns();
    bool any = false;
    for (const UserId user : graph_.users_of(item)) any |= remove_up_to(user, item, time);
    return any;
}

template <class Doomed>
bool Ledger::drop_edges(UserId user, Doomed&& doomed) {
    std::vector<TimedItem> kept = graph_.row(user).edges();
    const size_t before = kept.size();
    const auto goes = [&](const TimedItem& edge) {
        if (!doomed(edge.time)) return false;
        note_edge(user, edge.item, true);
        return true;
    };
    kept.erase(std::remove_if(kept.begin(), kept.end(), goes), kept.end());
    graph_.retain(user, kept);  // also when all stay: it makes the row's floor tight
    return kept.size() != before;
}

bool Ledger::hide(const Event& event) {
    const ItemId item = graph_.intern_item(event.item);
    const auto [entry, fresh] = hidden_at.try_emplace(item, event.time);
    entry->second = std::max(entry->second, event.time);
    changed_items.insert(item);
    if (fresh) set_hidden(item, true);
    return fresh;
}

bool Ledger::show(ItemId item, TimeNs time) {
    const auto entry = hidden_at.find(item);
    if (entry == hidden_at.end() || entry->second > time) return false;
    hidden_at.erase(entry);
    changed_items.insert(item);
    maybe_unused.insert(item);
    set_hidden(item, false);
    return true;
}

void Ledger::set_hidden(ItemId item, bool hidden) {
    graph_.set_hidden(item, hidden);
    toggled_.insert(item);
}

TimeNs Ledger::cutoff(TimeNs stream_time) const {
    return rules_.window == 0 ? 0 : stream_time - rules_.window;
}

TimeNs Ledger::window_time(TimeNs time) const { return time == kUntimed ? untimed_since_ : time; }

bool Ledger::expiry_is_due(TimeNs now) const { return floor_ < cutoff(stream_time(now)); }

void Ledger::note_time(UserId user, TimeNs time) {
    const size_t group = user / kUsersInGroup;
    if (group >= group_floor_.size()) group_floor_.resize(group + 1, kNever);
    group_floor_[group] = std::min(group_floor_[group], time);
    floor_ = std::min(floor_, time);
}

void Ledger::expire(TimeNs cutoff) {
    floor_ = kNever;
    for (size_t group = 0; group < group_floor_.size(); ++group) {
        if (group_floor_[group] < cutoff) {
            TimeNs oldest = kNever;
            const auto expired = [&](TimeNs time) {
                if (window_time(time) < cutoff) return true;
                oldest = std::min(oldest, window_time(time));
                return false;
            };
            const size_t end = std::min<size_t>((group + 1) * kUsersInGroup, graph_.users().limit());
            for (UserId user = static_cast<UserId>(group * kUsersInGroup); user < end; ++user) {
                if (graph_.row(user).floor() < cutoff) {
                    drop_edges(user, expired);
                } else {
                    oldest = std::min(oldest, graph_.row(user).floor());
                }
            }
            group_floor_[group] = oldest;
        }
        floor_ = std::min(floor_, group_floor_[group]);
    }
}

void Ledger::note_edge(UserId user, ItemId item, bool gone) {
    touches_.push_back({user, item, graph_.row(user).size()});
    changed_users.insert(user);
    if (gone) {
        maybe_unused.insert(item);
    } else if (graph_.users_of(item).empty()) {
        changed_items.insert(item);  // it may be new
    }
}

bool Ledger::counts(uint32_t size) const {
    return size >= std::max(2u, rules_.min_user_items) && size <= rules_.max_user_items;
}

std::vector<Mark> Ledger::take_marks() {
    std::vector<Mark> marks;
    drift_.resize(graph_.items().limit());
    const auto mark = [&](ItemId item, float drift) {
        if (drift_[item] == 0) marks.push_back({item, 0});
        drift_[item] += drift;
    };
    // A hidden item can be in the list of any item of any of its users.
    while (!toggled_.empty()) {
        for (const UserId user : graph_.users_of(toggled_.pop())) {
            touches_.push_back({user, kNone, graph_.row(user).size()});
        }
    }
    std::stable_sort(touches_.begin(), touches_.end(),
                     [](const Touch& a, const Touch& b) { return a.user < b.user; });
    for (auto first = touches_.begin(), last = first; first != touches_.end(); first = last) {
        while (last != touches_.end() && last->user == first->user) ++last;
        const Row& row = graph_.row(first->user);
        const bool over = row.size() > rules_.max_user_items;
        if (over != (first->size_before > rules_.max_user_items)) {
            ++(over ? tally.crossed_above : tally.crossed_back);
            tally.users_over_limit += over ? 1 : -1;
        }
        if (!counts(row.size()) && !counts(first->size_before)) continue;
        for (auto touch = first; touch != last && touch->item != kNone; ++touch) mark(touch->item, 1);
        const bool whole = counts(row.size()) != counts(first->size_before) ||
                           last[-1].item == kNone || last - first >= row.size();
        const float share = whole ? 1 : static_cast<float>(last - first) / row.size();
        for_each_item(row.view(), [&](ItemId item) { mark(item, share); });
    }
    for (Mark& entry : marks) entry.drift = std::exchange(drift_[entry.item], 0);
    touches_ = decltype(touches_)();
    return marks;
}

}  // namespace swingd

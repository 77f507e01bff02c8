// The part of the writer that drops many edges at once: deletions and expiry, in bounded steps.
#include <algorithm>

#include "live/events/graph_writer.hpp"

namespace swingd {
namespace {

// On its way to the store a row takes about 400 bytes of memory, and each of its edges 50.
constexpr uint64_t kRowCostInEdges = 8;

}  // namespace

// If it has none, the step ends.
bool GraphWriter::step_has_room() {
    if (step_cost_ >= options_.step_edges) {
        step_cost_ = 0;
        step_.is_full = true;
    }
    return !step_.is_full;
}

// Before an edge of that part is dropped.
void GraphWriter::charge_for_row(UserId user, const Row& part) {
    if (!changed_users.has(user) || &part != &graph_.row(user)) {
        step_cost_ += kRowCostInEdges + part.size();
    }
}

// From the column's end, so that no step moves the users that remain.
bool GraphWriter::delete_item(ItemId item, TimeNs time) {
    graph_.settle_columns();
    const Column& users = graph_.users_of(item);
    if (!place_.is_begun) {
        place_.users_left = users.size();
    }
    bool any = false;
    while (place_.users_left != 0 && step_has_room()) {
        const UserId user = users[--place_.users_left];
        charge_for_row(user, graph_.part_with(user, item));
        any |= remove_up_to(user, item, time);
    }
    return any;
}

bool GraphWriter::delete_user(UserId user, TimeNs time) {
    const uint32_t size = graph_.row(user).size();
    drop_edges(user, std::min(time, kNever - 1) + 1, [](TimeNs at) { return at; });
    return graph_.row(user).size() != size;
}

// Drops the edges whose `time_of` is before that time, until the step is full. Gives a lower bound
// on the times of those that stay.
template <class TimeOf>
TimeNs GraphWriter::drop_edges(UserId user, TimeNs before, TimeOf time_of) {
    const uint32_t size_before = graph_.row(user).size();
    const RowParts parts = graph_.parts(user);
    TimeNs oldest = kNever;
    for (const Row& part : parts) {
        if (part.floor() >= before) {
            oldest = std::min(oldest, part.floor());
            continue;
        }
        // A bot that is half gone must not come to count in scores between two steps.
        const auto limit = user_limits_.lower_bound(graph_.row(user).size());
        const bool must_go_on = limit != user_limits_.end() && *limit < size_before;
        if (!must_go_on && !step_has_room()) {
            return 0;
        }
        std::vector<TimedItem> kept = part.edges();
        const auto stays = [&](const TimedItem& edge) { return time_of(edge.time) >= before; };
        if (!std::all_of(kept.begin(), kept.end(), stays)) {
            charge_for_row(user, part);
        }
        size_t count = 0;
        for (const TimedItem& edge : kept) {
            if (stays(edge)) {
                oldest = std::min(oldest, time_of(edge.time));
                kept[count++] = edge;
            } else {
                note_edge(user, edge.item, -1);
            }
        }
        kept.resize(count);
        graph_.retain(user, kept, &part - parts.first);  // even all: it makes the floor tight
    }
    return oldest;
}

TimeNs GraphWriter::cutoff(TimeNs now) const {
    return options_.window == 0 ? 0 : slowest_time(now) - options_.window;
}

TimeNs GraphWriter::window_time(TimeNs time) const {
    return time == kUntimed ? untimed_since_ : time;
}

bool GraphWriter::expiry_is_due(TimeNs now) const { return floor_ < cutoff(now); }

double GraphWriter::share_to_expire(const std::vector<Event>& events, TimeNs now) {
    if (options_.window == 0) {
        return 0;
    }
    TimeNs greatest = greatest_;
    TimeNs untimed_since = untimed_since_;
    for (const Event& event : events) {
        if (event.op == Op::kSetItem || !moves_time) {
            continue;
        }
        greatest = std::max(greatest, event.time);
        if (untimed_since == 0) {
            untimed_since = std::min(greatest, now);
        }
    }
    return ages_.share_before(graph_, std::min(greatest, now) - options_.window, untimed_since);
}

void GraphWriter::note_time(UserId user, TimeNs time) {
    const size_t group = user / kUsersInGroup;
    if (group >= group_floor_.size()) {
        group_floor_.resize(group + 1, kNever);
    }
    group_floor_[group] = std::min(group_floor_[group], time);
    floor_ = std::min(floor_, time);
}

void GraphWriter::expire(TimeNs cutoff) {
    TimeNs floor = kNever;
    for (size_t group = 0; group < group_floor_.size(); ++group) {
        if (group_floor_[group] < cutoff) {
            expire_group(group, cutoff);
        }
        if (step_.is_full) {
            return;
        }
        floor = std::min(floor, group_floor_[group]);
    }
    floor_ = floor;
}

void GraphWriter::expire_group(size_t group, TimeNs cutoff) {
    const auto time_of = [&](TimeNs time) { return window_time(time); };
    const size_t end = std::min<size_t>((group + 1) * kUsersInGroup, graph_.users().limit());
    TimeNs oldest = kNever;
    for (auto user = static_cast<UserId>(group * kUsersInGroup); user < end; ++user) {
        oldest = std::min(oldest, drop_edges(user, cutoff, time_of));
        if (step_.is_full) {
            return;
        }
    }
    group_floor_[group] = oldest;
}

}  // namespace swingd

// What events mean: applies them to the graph by the later-time-wins rule, expires old edges,
// and reports what changed. It knows nothing of scores.
#pragma once

#include <set>
#include <unordered_map>
#include <vector>

#include "graph/graph.hpp"
#include "live/events/age_sample.hpp"
#include "live/events/graph_changes.hpp"
#include "live/events/removals.hpp"
#include "live/number_set.hpp"

namespace swingd {

struct GraphOptions {
    TimeNs window = 0;  // 0: edges never expire
    TimeNs remember_removals = 0;
    TimeNs remember_deletions = kNever;
    // See `Limits` in live_types.py.
    uint32_t longest_whole_row = kNone;
    uint64_t step_edges = UINT64_MAX;
    uint64_t updated_edges = UINT64_MAX;
};

// The writer's own share of the stored state.
struct Clocks {
    TimeNs greatest = 0;       // event time seen
    TimeNs untimed_since = 0;  // the time that untimed edges have for the window; 0: none yet
    Removals::Times newest_removals{};
};

struct EventCounts {
    uint64_t applied = 0, unchanged = 0, users_deleted = 0;
    uint64_t too_old = 0;      // adds that were older than the window, among the unchanged
    uint64_t withdrawals = 0;  // grows whenever an item is hidden or deleted
};

// Deletions and expiry can drop any number of edges, so a batch is applied in steps. So is one
// that would ask for more updates of scores than can be worked out at once.
struct BatchStep {
    bool is_last = true;   // else the next step must be of the same events
    bool is_full = false;  // as much has been dropped as should be stored at once
    size_t events = 0;     // that it got through
    size_t events_left = 0;
};

// The caller holds the graph's gate alone for `apply`, and is the only one to change the graph.
class GraphWriter {
public:
    GraphWriter(Graph& graph, const GraphOptions& options);

    void restore(const Clocks& clocks);  // once the graph is loaded
    // For each index. Rows within its limit are kept joined, and if its scores go by time, an
    // edge's new time is reported as a change.
    void serve(uint32_t max_user_items, bool goes_by_time);
    // One step. After the last, expiry has kept pace with the events, but more may be due.
    GraphChanges apply(const std::vector<Event>& events, TimeNs now, bool is_updated);
    const BatchStep& last_step() const { return step_; }
    std::vector<std::pair<Digest, Removals::Memo>> take_removals();  // as all changes are stored
    void join_rows() { graph_.join_rows(user_limits_.empty() ? 0 : *user_limits_.rbegin()); }
    bool expiry_is_due(TimeNs now) const;
    // Of the edges there are now, about the share that is too old once these events have moved
    // stream time.
    double share_to_expire(const std::vector<Event>& events, TimeNs now);

    Clocks clocks() const { return {greatest_, untimed_since_, removals.newest()}; }
    TimeNs stream_time(TimeNs now) const { return std::min(greatest_, now); }
    // The stream time of the slowest part of the input. Edges expire, and removals are forgotten,
    // by this, so that the order in which the parts are read makes no difference.
    TimeNs slowest_time(TimeNs now) const { return std::min(stream_time(now), progress); }
    Removals::Horizons horizons(TimeNs now) const;

    TimeNs progress = kNever;   // of the slowest part; kNever if the input has only one
    bool moves_time = true;     // else the events leave stream time as it is
    bool is_bulk_load = false;  // nothing is scored from here on, so columns may lag

    Removals removals;
    std::unordered_map<ItemId, TimeNs> hidden_at;
    NumberSet changed_users, changed_items;  // not yet stored
    NumberSet maybe_unused;                  // items that may have nothing left to them
    EventCounts counts;

private:
    static constexpr uint32_t kUsersInGroup = 128;
    static constexpr size_t kWarmEvents = IdTable::kMostWarmed;

    // How far the steps so far have got.
    struct Place {
        size_t event = 0;
        bool is_begun = false;       // that event
        bool has_changed = false;    // the graph, by that event
        size_t users_left = 0;       // in the column of the item that it deletes
        uint64_t edges_dropped = 0;  // in the whole batch
    };

    void warm(const Event* events, size_t count) const;
    void apply_events(const std::vector<Event>& events, TimeNs now, uint64_t most_edges);
    bool apply_one(const Event& event, TimeNs now);
    bool add(const Event& event, TimeNs now);
    bool remove_up_to(UserId user, ItemId item, TimeNs time);
    bool hide(const Event& event);
    bool show(ItemId item, TimeNs time);
    void set_hidden(ItemId item, bool hidden);

    // In dropping.cpp:
    bool delete_item(ItemId item, TimeNs time);
    template <class TimeOf>
    TimeNs drop_edges(UserId user, TimeNs before, TimeOf time_of);
    bool delete_user(UserId user, TimeNs time);
    bool step_has_room();
    void charge_for_row(UserId user, const Row& part);
    TimeNs cutoff(TimeNs now) const;  // edges older than this are expired
    TimeNs window_time(TimeNs time) const;
    void note_time(UserId user, TimeNs time);
    void expire(TimeNs cutoff);
    void expire_group(size_t group, TimeNs cutoff);

    void note_edge(UserId user, ItemId item, int8_t gain);  // before changing the row
    bool has_new_time(const EdgeChange& edge) const;
    void cancel_opposites();
    GraphChanges take_graph_changes();

    Graph& graph_;
    const GraphOptions options_;
    std::set<uint32_t> user_limits_;
    bool reports_times_ = false;
    TimeNs greatest_ = 0, untimed_since_ = 0;
    // Lower bounds on edge times, for each group of users and for all: expiry skips the rest.
    std::vector<TimeNs> group_floor_;
    TimeNs floor_ = kNever;
    AgeSample ages_;

    Place place_;
    BatchStep step_;
    uint64_t step_cost_ = 0;  // in edges, since changes were last stored or a step was full

    uint64_t edges_to_update_ = 0;   // in the rows that this step has changed
    std::vector<EdgeChange> edges_;  // of this step, in order
    std::unordered_map<uint64_t, TimeNs> earlier_times_;
    NumberSet toggled_;
};

}  // namespace swingd

// What events mean: applies them to the graph by the later-time-wins rule, expires old edges,
// and works out which lists may have changed.
//
// An edge (u, x) coming or going changes u's overlap with every other user of x, so it can change
// the list of x and of every other item of u. All of those are marked, once for each batch.
#pragma once

#include <unordered_map>
#include <vector>

#include "graph/graph.hpp"
#include "live/number_set.hpp"
#include "live/removals.hpp"

namespace swingd {

struct Rules {
    TimeNs window = 0;  // 0: edges never expire
    TimeNs remember = 0;
    uint32_t min_user_items = 1, max_user_items = kNone;
};

// The ledger's own share of the stored state.
struct Clocks {
    TimeNs greatest = 0;       // event time seen
    TimeNs untimed_since = 0;  // the time that untimed edges have for the window; 0: none yet
    Removals::Times newest_removals{};
};

struct Tally {
    uint64_t applied = 0, unchanged = 0, users_deleted = 0;
    uint64_t users_over_limit = 0, crossed_above = 0, crossed_back = 0;
};

struct Mark {
    ItemId item;
    float drift;  // about how many of the item's users changed
};

// The caller holds the graph's gate alone for `apply`, and is the only one to change the graph.
class Ledger {
public:
    Ledger(Graph& graph, const Rules& rules) : graph_(graph), rules_(rules) {}

    void restore(const Clocks& clocks);  // once the graph is loaded
    std::vector<Mark> apply(const std::vector<Event>& events, TimeNs now);
    bool expiry_is_due(TimeNs now) const;

    Clocks clocks() const { return {greatest_, untimed_since_, removals.newest()}; }
    TimeNs stream_time(TimeNs now) const { return std::min(greatest_, now); }

    Removals removals;
    std::unordered_map<ItemId, TimeNs> hidden_at;
    NumberSet changed_users, changed_items;  // not yet stored
    NumberSet maybe_unused;                  // items that may have nothing left to them
    Tally tally;

private:
    struct Touch {
        UserId user;
        ItemId item;           // whose edge came or went; kNone if the whole row counts as changed
        uint32_t size_before;  // of the row
    };
    static constexpr uint32_t kUsersInGroup = 128;
    static constexpr size_t kWarmEvents = 32;

    void warm(const Event* events, size_t count) const;
    bool apply_one(const Event& event, TimeNs stream_time);
    bool add(const Event& event, TimeNs stream_time);
    bool remove_up_to(UserId user, ItemId item, TimeNs time);
    bool delete_item(ItemId item, TimeNs time);
    bool hide(const Event& event);
    bool show(ItemId item, TimeNs time);
    void set_hidden(ItemId item, bool hidden);
    template <class Doomed>
    bool drop_edges(UserId user, Doomed&& doomed);

    TimeNs cutoff(TimeNs stream_time) const;  // edges older than this are expired
    TimeNs window_time(TimeNs time) const;
    void note_time(UserId user, TimeNs time);
    void expire(TimeNs cutoff);

    void note_edge(UserId user, ItemId item, bool gone);  // before changing the row
    bool counts(uint32_t size) const;
    std::vector<Mark> take_marks();

    Graph& graph_;
    const Rules rules_;
    TimeNs greatest_ = 0, untimed_since_ = 0;
    // Lower bounds on edge times, for each group of users and for all: expiry skips the rest.
    std::vector<TimeNs> group_floor_;
    TimeNs floor_ = kNever;

    std::vector<Touch> touches_;
    NumberSet toggled_;
    std::vector<float> drift_;  // by item; all zero between batches
};

}  // namespace swingd

// Which items need a whole query, and which to query next.
//
// An item is *waiting* from a mark until a thread takes it, and then *busy* until the engine has
// collected the result. It can be both. A busy item is never taken again.
//
// Most time goes to the waiting item with the best gain for its cost. A share goes to the one that
// has waited longest, and that share grows as needed to serve every item within `max_age`.
// Quick items can also be taken in turn, by a thread that is in the middle of a slow one.
// Not thread-safe, and it reads no clock.
#pragma once

#include <array>
#include <queue>
#include <unordered_map>
#include <vector>

#include "graph/types.hpp"
#include "live/schedule/refresh_options.hpp"
#include "live/schedule/stale_marks.hpp"

namespace swingd {

class Schedule {
public:
    // Taking an item leaves it stale, so the threads that take never touch `marks`.
    Schedule(const RefreshOptions& refresh, StaleMarks& marks);

    void set_partitions(Partitions partitions);

    // An item that is already waiting keeps its place by age, and its drift adds up.
    void mark(ItemId item, uint32_t hash, uint32_t degree, float drift, const Staleness& staleness);
    // After marks with earlier times: the next take puts the items in order of age again.
    void note_old_marks() { out_of_order_ = true; }
    ItemId take(double now_s);  // kNone if nothing can be taken now
    ItemId take_quick();        // likewise
    void scored(ItemId item, double cost_s, double now_s);
    const Staleness& staleness(ItemId item) const { return busy_.at(item); }
    void finish(ItemId item);
    void forget_all();

    bool stale(ItemId item) const;
    uint32_t hash(ItemId item) const { return slots_[item].hash; }  // of a stale item
    bool is_waiting(ItemId item) const { return item < slots_.size() && slots_[item].waiting; }
    bool is_busy(ItemId item) const { return item < slots_.size() && slots_[item].busy; }
    bool has_waiting() const { return by_age_.first != kNone; }  // in an owned partition
    size_t busy_count() const { return busy_.size(); }
    bool resending() const;
    double oldest_since_s() const;  // infinite if nothing is stale
    double next_wake_s() const;     // when a resting item may be taken again
    double cost_s(ItemId item) const { return cost_s(slots_[item]); }
    bool is_quick(ItemId item) const;

private:
    struct Link {
        ItemId before = kNone, after = kNone;
    };
    struct Chain {
        ItemId first = kNone, last = kNone;
    };
    struct Slot {
        Link by_gain, by_age, in_turn;
        double since_s = 0;
        float drift = 0;
        float cost_per_user_s = 1e-6f;  // a guess, until measured
        uint32_t degree = 0, hash = 0;
        uint8_t rank = kUnranked;
        bool waiting = false, busy = false, resting = false, queued = false, quick = false;
        bool by_event = false, resend = false;
    };
    static constexpr uint8_t kRanks = 128, kUnranked = 255;

    static double cost_s(const Slot& slot);
    static uint8_t rank_of(const Slot& slot);
    void append(Chain& chain, Link Slot::* link, ItemId item);
    void unlink(Chain& chain, Link Slot::* link, ItemId item);
    void enqueue(ItemId item);
    void rerank(ItemId item);
    void set_state(ItemId item, bool waiting, bool busy);
    void rebuild();
    PartitionState state_of(uint32_t hash) const { return partitions_.state_of(hash); }
    ItemId choose(double now_s);
    ItemId begin(ItemId item);

    const RefreshOptions refresh_;
    StaleMarks& marks_;
    Partitions partitions_;
    std::vector<Slot> slots_;
    std::unordered_map<ItemId, Staleness> busy_;
    Chain by_age_;                       // waiting and owned
    std::array<Chain, kRanks> by_gain_;  // those of them that can be taken now
    Chain quick_;                        // those again, if they are quick
    int top_rank_ = 0;                   // no chain above it has an item
    using Rest = std::pair<double, ItemId>;
    std::priority_queue<Rest, std::vector<Rest>, std::greater<Rest>> resting_;
    bool out_of_order_ = false;
    double queued_cost_s_ = 0;
    double oldest_credit_s_ = 0;  // time that the oldest items may spend
    double pending_since_s_;      // of the oldest item that waits for its partition
};

}  // namespace swingd

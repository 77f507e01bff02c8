// Which items are stale, and which to refresh next.
//
// An item is *waiting* from a mark until a thread takes it, and then *busy* until its list is
// acknowledged or found unchanged. It can be both, and is stale while it is either; a busy item is
// never taken again, so at most one list for it is on its way.
//
// Most time goes to the waiting item with the best gain for its cost. A share goes to the one that
// has waited longest, and that share grows as needed to serve every item within `max_age`.
// Quick items can also be taken in turn, by a thread that is in the middle of a slow one.
// Not thread-safe, and it reads no clock.
#pragma once

#include <array>
#include <queue>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "graph/types.hpp"
#include "live/number_set.hpp"

namespace swingd {

// What this worker has to do with an output partition.
enum class Duty : uint8_t {
    kPending,  // it may be ours: keep its marks, but do not score
    kOwned,
    kForeign,  // another worker's: keep nothing
};

enum class Cause : uint8_t { kEvent, kReview, kResend };  // a resend goes out even if unchanged

struct Pace {
    double max_age_s = 60;
    uint32_t threads = 1;
    bool first_in_first_out = false;  // a baseline for benchmarks
};

class Schedule {
public:
    static constexpr uint32_t kPageItems = 4096;  // stale marks are stored in pages of bits
    static constexpr size_t kPageBytes = kPageItems / 8;

    struct Ticket {
        double since_s;
        bool by_event, resend;
    };

    explicit Schedule(const Pace& pace);

    void set_duties(std::vector<Duty> duties);
    Duty duty(uint32_t hash) const { return duties_[partition(hash)]; }
    uint32_t partition(uint32_t hash) const { return hash % duties_.size(); }

    void mark(ItemId item, uint32_t hash, uint32_t degree, float drift, Cause cause, double now_s);
    ItemId take(double now_s);  // kNone if nothing can be taken now
    ItemId take_quick();        // likewise
    void scored(ItemId item, double cost_s, double now_s);
    const Ticket& ticket(ItemId item) const { return busy_.at(item); }
    void finish(ItemId item);
    void put_back(ItemId item);  // takes effect at the next `set_duties` or `take`
    void forget_all();

    bool stale(ItemId item) const;
    uint32_t hash(ItemId item) const { return slots_[item].hash; }  // of a stale item
    size_t stale_count() const { return stale_count_; }
    size_t busy_count() const { return busy_.size(); }
    bool resending() const;
    std::string_view page(uint32_t number) const;  // its stale bits; empty if none is set
    double oldest_since_s() const;  // infinite if nothing is stale
    double next_wake_s() const;     // when a resting item may be taken again
    double cost_s(ItemId item) const { return cost_s(slots_[item]); }
    bool is_quick(ItemId item) const;

    NumberSet changed_pages;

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
    void append(Chain& chain, Link Slot::*link, ItemId item);
    void unlink(Chain& chain, Link Slot::*link, ItemId item);
    void enqueue(ItemId item);
    void rerank(ItemId item);
    void set_state(ItemId item, bool waiting, bool busy);
    void rebuild();
    ItemId choose(double now_s);
    ItemId begin(ItemId item);

    const Pace pace_;
    std::vector<Duty> duties_{Duty::kPending};
    std::vector<Slot> slots_;
    std::string stale_bits_;  // whole pages
    std::unordered_map<ItemId, Ticket> busy_;
    Chain by_age_;                       // waiting and owned
    std::array<Chain, kRanks> by_gain_;  // those of them that can be taken now
    Chain quick_;                        // those again, if they are quick
    int top_rank_ = 0;                   // no chain above it has an item
    using Rest = std::pair<double, ItemId>;
    std::priority_queue<Rest, std::vector<Rest>, std::greater<Rest>> resting_;
    bool out_of_order_ = false;
    size_t stale_count_ = 0;
    double queued_cost_s_ = 0;
    double oldest_credit_s_ = 0;  // time that the oldest items may spend
    double pending_since_s_;      // of the oldest item that waits for its partition
};

}  // namespace swingd

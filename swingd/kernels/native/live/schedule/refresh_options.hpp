// The terms that the schedule, the outgoing lists and the index share.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace swingd {

// What this worker has to do with an output partition.
enum class PartitionState : uint8_t {
    kPending,  // it may be ours: keep its marks, but do not score
    kOwned,
    kForeign,  // another worker's: keep nothing
};

struct Partitions {
    std::vector<PartitionState> states{PartitionState::kPending};

    uint32_t number_of(uint32_t hash) const { return hash % states.size(); }
    PartitionState state_of(uint32_t hash) const { return states[number_of(hash)]; }
};

// Since when, and why, a list has been stale.
struct Staleness {
    double since_s;
    bool by_event;
    bool resend;  // the list goes out even if it has not changed

    // One that stands for both.
    Staleness joined(const Staleness& other) const {
        const Staleness& older = since_s <= other.since_s ? *this : other;
        return {older.since_s, older.by_event, resend || other.resend};
    }
};

struct RefreshOptions {
    double max_age_s = 60;
    uint32_t threads = 1;
    // The share of the threads' time that updates of kept scores may ask for. Past it whole queries
    // take over, and with 0 they do all the work. From 1 up, slow updates are borne with.
    double update_share = 0;
    size_t least_kept_bytes = 0;    // the memory that kept scores get, however small the graph
    bool final_lists_only = false;  // withhold a doubtful list until more sampling has settled it
    // See `Limits` in live_types.py.
    uint32_t sampled_users = UINT32_MAX;
    double level_rest_a_user_s = 0;
};

}  // namespace swingd

// Works out what one update does to the scores that lists keep.
//
// Let the update's user have the items A, and another user v have M of them. The two give
// w * w(v) / (alpha + |M|) to every pair of items in M. The update takes that share out for the old
// row, and puts it in for the new one. Nothing else in Swing changes. Nearness changes by the
// user's own share alone, between an item that came, went or has a new time and the rest of A.
//
// One pass over the other users finds every M. It gives each item a bit set of the users whose M
// holds it, so that a pair's change is a sum over the AND of two sets. Users are summed a round
// at a time, so that each set is one cache line. Most pairs have no pivot, and need only one sum.
#pragma once

#include <array>
#include <vector>

#include "live/updates/column_sweep.hpp"
#include "live/updates/sample_doubt.hpp"
#include "live/updates/visitors.hpp"
#include "simd/kernels.hpp"

namespace swingd {

struct UpdateResult {
    std::vector<ScoreChange> changes;  // for lists that are kept or tracked
    std::vector<ItemId> to_query;      // other items whose scores may have changed
    std::vector<ItemId> unaffected;    // the rest of those that are neither kept nor tracked
};

// One for each thread: it owns the scratch memory, and shares no cache line with the next.
class alignas(64) UpdateRunner {
public:
    UpdateRunner(const Graph& graph, const UserWeights& weights)
        : graph_(graph), weights_(weights) {}

    UpdateResult run(const UserUpdate& update, const EarlierGraph& earlier, uint64_t seed);

private:
    // What one other user, or the sum of several, gives to a pair with a pivot. Four lanes of one
    // vector.
    struct alignas(32) Share {
        double before = 0;
        double after = 0;
        double weight = 0;
        double users = 0;

        void operator+=(const Share& other) {
            before += other.before;
            after += other.after;
            weight += other.weight;
            users += other.users;
        }
    };
    struct ItemState {
        bool touched = false;
        uint32_t first_pair = 0;
        uint32_t first_pivot_pair = 0;
        uint32_t last_pair = 0;
        double rise = 0;  // no score of this item with another that stays has risen more
    };

    void begin(const UserUpdate& update);
    void visit_all(const std::vector<UserId>& users, const EarlierGraph& earlier);
    void sweep_all(const EarlierGraph& earlier);
    uint32_t find_common(const BsrView& row);
    void visit(UserId user, const BsrView& row);
    void add_share(UserId user, uint32_t row_size, uint32_t common);
    bool wants_every_pair(const UpdateItem& item) const;
    void choose_pairs(uint32_t place, bool for_nearness_alone = false);
    void sum_round();
    void sum_pivot_pair(uint32_t pair, uint32_t place);
    bool is_sampled(const UpdateItem& item) const { return samples_ && item.share < 1; }
    void add_change(const UpdateItem& item, uint32_t pair_number, const SampleDoubt& doubt,
                    std::vector<ScoreChange>& changes) const;
    UpdateResult finish();

    const Graph& graph_;
    const UserWeights& weights_;
    const Kernels& kernels_ = chosen_kernels();
    const UserUpdate* update_ = nullptr;
    bool samples_ = false;
    Visitors visitors_;
    ColumnSweep sweep_;

    std::vector<uint32_t> states_;    // the update's items by BSR base; zero between updates
    std::vector<uint32_t> place_of_;  // by item; meaningful for the update's items
    std::vector<uint32_t> common_;    // M, as places
    std::vector<uint32_t> fresh_;     // places
    std::vector<uint32_t> moved_;     // those, and the places of the items that went
    std::vector<ItemState> items_;

    // For one round:
    std::vector<UserSet> sets_;         // by place
    std::vector<uint32_t> words_used_;  // by place: a bit for each word of its set that is not 0
    std::vector<uint32_t> round_items_;
    uint32_t round_item_count_ = 0;
    std::array<Share, UserSet::kUsers> round_shares_;
    std::array<double, UserSet::kUsers> round_changes_{};  // each share's after, less its before
    uint32_t round_size_ = 0;

    // By pair:
    std::vector<uint32_t> targets_;  // as places
    std::vector<CommonSum> seen_;  // its users, who may stand for more; the sum if it has no pivot
    std::vector<Share> sums_;      // if it has one
};

}  // namespace swingd

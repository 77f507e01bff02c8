// Brings one kept list up to date with the changes to its scores.
//
// 1. A kept target's score moves by its change. If that leaves too little known of it, the pair is
//    scored outright.
// 2. Any other target gets an upper bound. If that stays under the list's bound, it is forgotten.
// 3. Otherwise, unless its change has given its whole score, the pair is scored outright where that
//    is cheap, or where the list's bound would reach its cut. In the remaining cases the list's
//    bound rises.
// 4. If the bound has reached the cut all the same, the list is unsound and needs a whole query.
#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "live/kept/kept_list.hpp"
#include "live/kept/pair_scorer.hpp"
#include "live/kept/score_change.hpp"
#include "score/discount.hpp"

namespace swingd {

// One for each thread: it owns the scratch memory, and shares no cache line with the next.
class alignas(64) ListMender {
public:
    struct Outcome {
        bool sound = false;
        bool moved = false;  // a kept score, or which are kept
        double spent_s = 0;  // on scoring pairs outright, by estimate
    };

    ListMender(const Graph& graph, const UserWeights& weights, Discounts discounts)
        : graph_(graph),
          weights_(weights),
          discounts_(std::move(discounts)),
          pair_scorer_(graph, weights) {}

    // The changes are in the order in which they happened, and the graph is as they left it.
    Outcome mend(ItemId item, KeptList& list, const ScoreChange* changes, size_t count,
                 double budget_s);

private:
    struct Outsider {
        ItemId target;
        double upper;
        uint32_t co_count;
        bool is_known = false;  // `upper` is its score
    };

    bool change_kept(KeptList& list, const ScoreChange& change);
    void drop_unlistable(ItemId item, KeptList& list) const;
    std::optional<double> score_pair(ItemId item, ItemId target, double floor, Outcome& outcome);
    bool score_lost(ItemId item, KeptList& list, Outcome& outcome);
    void bound_outsiders(ItemId item, const KeptList& list, double rise);
    bool admit_outsiders(ItemId item, KeptList& list, Outcome& outcome);

    const Graph& graph_;
    const UserWeights& weights_;
    Discounts discounts_;
    PairScorer pair_scorer_;
    double budget_s_ = 0;  // what is left for this list
    std::vector<const ScoreChange*> outside_changes_;
    std::vector<Outsider> outsiders_;
};

}  // namespace swingd

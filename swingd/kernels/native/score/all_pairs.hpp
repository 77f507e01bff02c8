// The exact arm for ordinary items: count every pair's overlap once, then sum only the targets
// that can reach the list.
//
// A target's score is at most the sum, over its users u, of the lesser of
//   - the weights of all pairs of u with an earlier user, and
//   - the heaviest such pair, times the number of the target's users before u.
// The targets with the best bounds are summed first, then any whose bound reaches the K-th score.
#pragma once

#include "score/local_view.hpp"
#include "score/tile.hpp"

namespace swingd {

class AllPairs {
public:
    // Whether the overlaps (2 bytes a pair) and the local view stay within the scratch's bounds.
    static bool fits(const Query& query);

    // Appends at least the best `k` targets and those tied with the last.
    void run(Query& query, uint32_t k, std::vector<Neighbor>& found);

private:
    uint32_t users() const { return static_cast<uint32_t>(view_.rows().size()); }
    uint32_t users_in(uint32_t tile) const;
    uint16_t* overlaps_of(uint32_t column_tile, uint32_t row_tile) const;
    const TileView& load_tile(uint32_t tile);

    void weigh_users(Query& query);
    void count_overlaps(Query& query);
    void bound_targets(Query& query);
    float bound_of_best(const Query& query, uint64_t wanted) const;
    void sum_between(Query& query, float low, float high);
    void sum_targets(Query& query, const uint32_t* targets, uint32_t count, double* scores);

    LocalView view_;
    Tile tile_;
    uint32_t tiles_ = 0, loaded_ = kNone;
    Buffer<double> weights_;
    Buffer<float> rough_weights_, row_sums_, row_peaks_, counts_, bounds_;
    Buffer<uint16_t> overlaps_;
    Buffer<uint64_t> holders_;
    Buffer<uint32_t> summed_;  // local targets, with their sums in scores_
    std::vector<double> scores_, ordered_;
};

}  // namespace swingd

// One target's score, from some or all of the pairs among the users who have it.
//
// Those users are dealt into tiles of equal size, and the pairs between two tiles are a block.
// Diagonal r holds the blocks (i, i + r), around the ring of tiles. Sampling takes first a few
// blocks of diagonal 0, then all of it, then more diagonals; at the last the score is exact.
// A whole diagonal counts every user equally often, so what error is left comes only from which
// pairs met, and is small.
#pragma once

#include "score/co_counts.hpp"
#include "score/tile.hpp"

namespace swingd {

class Estimate {
public:
    explicit Estimate(const Target& target);

    Target target;
    std::vector<uint32_t> users;  // the first of those who have it; the caller fills and frees it

    void plan_all() { planned_ = all_blocks(); }
    void plan_more() { planned_ = next_step(); }
    double next_pairs() const;  // about how many `plan_more` would add
    uint32_t users_needed() const;
    void advance(Query& query, Tile& tile);

    bool exact() const { return done_ == all_blocks(); }
    double score() const;
    double uncertainty() const;  // the standard error, or more while that is itself unsure
    double margin() const;       // the true score is within this of score(), but for rare samples

private:
    uint64_t all_blocks() const { return uint64_t{tiles_} * (tiles_ + 1) / 2; }
    uint64_t next_step() const;
    double standard_error() const;
    uint32_t tile_start(uint64_t tile) const;
    uint32_t read_tile(Query& query, uint32_t tile, BsrView* rows, double* weights) const;

    uint32_t tiles_;
    uint64_t done_ = 0, planned_ = 0;  // block n is on diagonal n / tiles_, at tile n % tiles_
    double pairs_ = 0;
    Moments weights_, block_means_;
};

}  // namespace swingd

#include "score/estimate.hpp"

#include <algorithm>
#include <cmath>

namespace swingd {
namespace {

constexpr uint32_t kAlwaysExactTiles = 3;
constexpr uint64_t kFirstBlocks = 2;
constexpr uint64_t kTrustedBlocks = 32;
constexpr double kStandardErrors = 4.5;

// A few blocks tell little of their own spread, so as in Bernstein's bound the margin has a term
// that falls with their number: this many times the score, over the blocks.
constexpr double kFewBlocksMargin = 3;

}  // namespace

Estimate::Estimate(const Target& target)
    : target(target), tiles_((target.co_count + kTileUsers - 1) / kTileUsers) {}

uint64_t Estimate::next_step() const {
    if (tiles_ <= kAlwaysExactTiles) return all_blocks();
    const uint64_t more = std::max(kFirstBlocks, done_ * 4);
    return std::min(more, done_ < tiles_ ? tiles_ : all_blocks());
}

uint32_t Estimate::tile_start(uint64_t tile) const {
    return static_cast<uint32_t>(tile * target.co_count / tiles_);
}

uint32_t Estimate::users_needed() const { return tile_start(std::min<uint64_t>(planned_, tiles_)); }

double Estimate::next_pairs() const {
    return static_cast<double>(next_step() - done_) * kTileUsers * kTileUsers;
}

uint32_t Estimate::read_tile(Query& query, uint32_t tile, BsrView* rows, double* weights) const {
    const size_t end = std::min<size_t>(tile_start(tile + 1), users.size());
    uint32_t count = 0;
    for (size_t at = tile_start(tile); at < end; ++at, ++count) {
        rows[count] = query.row(users[at]);
        prefetch_row(rows[count]);
        weights[count] = query.weight(rows[count]);
    }
    return count;
}

void Estimate::advance(Query& query, Tile& tile) {
    query.hold();
    BsrView rows[kTileUsers];
    double row_weights[kTileUsers], column_weights[kTileUsers] = {};
    // Tile by tile, so that each is laid out once for all its blocks.
    for (uint64_t first = done_; first < std::min(planned_, done_ + tiles_); ++first) {
        const auto column_tile = static_cast<uint32_t>(first % tiles_);
        const uint32_t columns = read_tile(query, column_tile, rows, column_weights);
        const TileView& view = tile.load(rows, columns, query.base_limit());
        for (uint64_t next = first; next < planned_; next += tiles_) {
            PairBlock block{column_weights, column_weights, columns,
                            columns,        next < tiles_,  query.options.alpha};
            if (!block.diagonal) {
                block.rows =
                    read_tile(query, (column_tile + next / tiles_) % tiles_, rows, row_weights);
                block.row_weights = row_weights;
            }
            const Moments moments = query.kernels.weigh_pairs(view, rows, block);
            const double pairs = block.diagonal ? pairs_among(columns) : block.rows * columns;
            const double mean = moments.sum / std::max(pairs, 1.0);
            pairs_ += pairs;
            weights_.sum += moments.sum, weights_.squares += moments.squares;
            block_means_.sum += mean, block_means_.squares += mean * mean;
            query.poll();
        }
    }
    done_ = planned_;
}

double Estimate::score() const {
    if (exact() || pairs_ == 0) return weights_.sum;
    return weights_.sum / pairs_ * pairs_among(target.co_count);
}

double Estimate::standard_error() const {
    if (exact() || pairs_ == 0) return 0;
    const double all_pairs = pairs_among(target.co_count), mean = weights_.sum / pairs_;
    double variance = (weights_.squares / pairs_ - mean * mean) / pairs_ * (1 - pairs_ / all_pairs);
    if (done_ < tiles_) {
        const auto blocks = static_cast<double>(done_);
        const double spread = block_means_.squares - block_means_.sum * block_means_.sum / blocks;
        variance += spread / (blocks - 1) / blocks * (1 - blocks / tiles_);
    }
    return std::sqrt(std::max(variance, 0.0)) * all_pairs;
}

double Estimate::uncertainty() const {
    return done_ < std::min<uint64_t>(tiles_, kTrustedBlocks) ? margin() : standard_error();
}

double Estimate::margin() const {
    const double doubt = done_ < tiles_ ? kFewBlocksMargin / static_cast<double>(done_) : 0;
    return kStandardErrors * standard_error() + doubt * score();
}

}  // namespace swingd

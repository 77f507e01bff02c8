// The inner loops of scoring, as one table of functions for each instruction set.
#pragma once

#include <string_view>
#include <vector>

#include "graph/types.hpp"

namespace swingd {

constexpr uint32_t kTileUsers = 64;  // so that a set of a tile's users is one word
constexpr uint32_t kMaxLanes = 16;   // 32-bit lanes in the widest vector

// Up to 64 users' rows, transposed: planes[offsets[base] + lane] is user `lane`'s state at
// `base`. A base that none of them has is at offset 0, a plane of zeros.
struct TileView {
    const uint32_t* offsets;
    const uint32_t* planes;
    uint32_t users;
};

// What a local view knows of one base of the graph.
struct Packing {
    uint32_t place;   // at first the items seen; in the end the local number of the first shared
    uint32_t shared;  // the items seen twice, which the view keeps, gathered within one word
};

// Sums and maxima of each row's pair weights, in single precision: for bounds only.
struct RowBounds {
    float* sums;
    float* peaks;
};

// A tile's users (columns) against up to 64 others (rows). On the diagonal both are the same
// users, and only the pairs with column < row count.
struct PairBlock {
    const double* row_weights;
    const double* column_weights;  // 64 are readable, and finite
    uint32_t rows, columns;
    bool diagonal;
    double offset;  // a pair weighs row weight * column weight / (offset + overlap)
};

struct Moments {
    double sum = 0, squares = 0;
};

struct Kernels {
    const char* name;

    // QFilter++. Listing returns the blocks written; each output needs room for the shorter
    // input's blocks plus kMaxLanes.
    uint32_t (*intersect)(const BsrView& a, const BsrView& b, uint32_t* bases, uint32_t* states,
                          uint32_t& size);
    uint32_t (*overlap)(const BsrView& a, const BsrView& b);

    // Writes a row in local numbers and returns its blocks. May overwrite index -1 of each output.
    uint32_t (*pack)(const BsrView& row, const Packing* packings, uint32_t* bases,
                     uint32_t* states);

    // Row r meets the tile's first min(r, users) users: its overlaps go to overlaps[64 * r ...],
    // and weights[column] / (1 + (overlap - 1) * decay), where it is not 0, into its bounds.
    void (*count_overlaps)(const TileView& tile, const BsrView* rows, uint32_t count,
                           const float* weights, float decay, uint16_t* overlaps, RowBounds bounds);

    // The moments of the block's pair weights. Overlaps below 2 count as 2.
    Moments (*weigh_pairs)(const TileView& tile, const BsrView* rows, const PairBlock& block);

    // Adds to scores[t] the weights of the pairs in row_sets[t] x column_sets[t].
    void (*sum_pairs)(const PairBlock& block, const uint16_t* overlaps, const uint64_t* row_sets,
                      const uint64_t* column_sets, uint32_t targets, double* scores);

    // sets[t] becomes the tile's users who have targets[t].
    void (*find_holders)(const TileView& tile, const uint32_t* targets, uint32_t count,
                         uint64_t* sets);

    // Adds 1 to counts[item] for each item of the row.
    void (*count_items)(const BsrView& row, uint32_t* counts);

    // For each item of the row: bounds[item] += min(sum, counts[item]++ * peak).
    void (*bound_items)(const BsrView& row, float sum, float peak, float* counts, float* bounds);

    // Both take a multiple of kMaxLanes values. `select` lists the places of those in
    // [low, high), and needs room for all.
    uint32_t (*count_from)(const float* values, uint32_t count, float low);
    uint32_t (*select)(const float* values, uint32_t count, float low, float high, uint32_t* out);
};

// The paths that this CPU can run, fastest first. The last is the portable one.
std::vector<const Kernels*> supported_kernels();

// The fastest path, or the one that SWINGD_SIMD names. Throws std::invalid_argument if it names
// one that this CPU lacks.
const Kernels& chosen_kernels();

}  // namespace swingd

// The inner loops of scoring, as one table of functions for each instruction set.
#pragma once

#include <string_view>
#include <vector>

#include "graph/types.hpp"

namespace swingd {

constexpr uint32_t kTileUsers = 64;  // so that a set of a tile's users is one word
constexpr uint32_t kBlockPairs = kTileUsers * kTileUsers;
constexpr uint32_t kMaxLanes = 16;  // 32-bit lanes in the widest vector

// A row's items, one number each, in no order.
struct ItemList {
    const uint32_t* items;
    uint32_t size;
};

// What a local view knows of one base of the graph.
struct Packing {
    uint32_t place;   // at first the items seen; in the end the local number of the first shared
    uint32_t shared;  // the items seen twice, which the view keeps
};

// Sums and maxima of each row's pair weights, in single precision: for bounds only.
struct RowBounds {
    float* sums;
    float* peaks;
};

// A tile's users (columns) against up to 64 others (rows). On the diagonal both are the same
// users, and only the pairs with column < row count.
struct PairBlock {
    const int32_t* overlaps;  // 64 for each row
    const double* row_weights;
    const double* column_weights;  // 64 are readable, and those past the last column are 0
    uint32_t rows;
    uint32_t columns;
    bool diagonal;
    double offset;  // a pair weighs row weight * column weight / (offset + overlap)
};

// Some of up to 512 users, as one cache line.
struct alignas(64) UserSet {
    static constexpr uint32_t kWords = 8;
    static constexpr uint32_t kUsers = 64 * kWords;
    uint64_t words[kWords];
};

// The values of the users who are in two sets.
struct CommonSum {
    double sum = 0;
    uint32_t users = 0;
};

struct Moments {
    double sum = 0;
    double squares = 0;
};

struct Kernels {
    const char* name;

    // QFilter++. Listing returns the blocks written; each output needs room for the shorter
    // input's blocks plus kMaxLanes.
    uint32_t (*intersect)(const BsrView& a, const BsrView& b, uint32_t* bases, uint32_t* states,
                          uint32_t& size);
    uint32_t (*overlap)(const BsrView& a, const BsrView& b);

    // Each writes items and returns their number, and may overwrite kMaxLanes places more.
    // `list_shared` writes only the items that a local view keeps, by their local numbers.
    uint32_t (*list_items)(const BsrView& row, uint32_t* items);
    uint32_t (*list_shared)(const BsrView& row, const Packing* packings, uint32_t* items);

    // Adds 1 to counts[item] for each item of the row.
    void (*count_items)(const BsrView& row, uint32_t* counts);

    // Bit c of holders[item] says that the tile's user c has the item. Row r's overlap with that
    // user goes to overlaps[64 * r + c].
    void (*count_overlaps)(const uint64_t* holders, const ItemList* rows, uint32_t count,
                           int32_t* overlaps);

    // Takes weights[column] / (1 + (overlap - 1) * decay) into each row's bounds, for the pairs
    // whose overlap is not 0.
    void (*bound_rows)(const PairBlock& block, const float* weights, float decay, RowBounds bounds);

    // The weight of all the block's pairs. Overlaps below 2 count as 2.
    double (*weigh_pairs)(const PairBlock& block);

    // Adds to scores[t] the weights of the pairs in row_sets[t] x column_sets[t].
    void (*sum_pairs)(const PairBlock& block, const uint64_t* row_sets, const uint64_t* column_sets,
                      uint32_t targets, double* scores);

    // Both take a multiple of kMaxLanes values. `select` lists the places of those in
    // [low, high), and needs room for kMaxLanes more than all.
    uint32_t (*count_from)(const float* values, uint32_t count, float low);
    uint32_t (*select)(const float* values, uint32_t count, float low, float high, uint32_t* out);

    // Turns each gap into its nearness, as `Nearness::between` does with a weight of 1. It may
    // change kMaxLanes places more.
    void (*weigh_gaps)(double* gaps, uint32_t count, double scale, double before);

    // Adds to sums[n] the users in both `ours` and sets[others[n]].
    void (*sum_common)(const double* values, const UserSet& ours, const UserSet* sets,
                       const uint32_t* others, uint32_t count, CommonSum* sums);
};

// The paths that this CPU can run, fastest first. The last is the portable one.
std::vector<const Kernels*> supported_kernels();

// The fastest path, or the one that SWINGD_SIMD names. Throws std::invalid_argument if it names
// one that this CPU lacks.
const Kernels& chosen_kernels();

}  // namespace swingd

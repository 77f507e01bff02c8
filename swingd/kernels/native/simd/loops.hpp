// The kernels that kernels.hpp describes, written once.
//
// Included inside each instruction set's own namespace, after its primitives. Beside those of
// vectors.hpp it needs a population count in two steps: up to kCountRun results of
// `count_bits` may be added up before `total_bits` turns them into one count a lane.

#include "simd/qfilter.hpp"

inline uint64_t first_bits(uint32_t count) {
    return count >= 64 ? ~uint64_t{0} : (uint64_t{1} << count) - 1;
}

uint32_t pack(const BsrView& source, const Packing* packings, uint32_t* bases, uint32_t* states) {
    const BsrView row = source;
    ptrdiff_t last = -1;
    uint32_t word = kNone, state = 0;
    for (uint32_t block = 0; block < row.blocks; ++block) {
        const Packing packing = packings[row.bases[block]];
        const uint32_t bits = extract_bits(row.states[block], packing.shared) << packing.place % 32;
        // Masks, since a branch here is a coin toss.
        const uint32_t moved = (word ^ packing.place / 32) & -uint32_t{bits != 0};
        const uint32_t opens = moved != 0;
        word ^= moved;
        state = (state & (opens - 1)) | bits;
        last += opens;
        bases[last] = word;
        states[last] = state;
    }
    return static_cast<uint32_t>(last + 1);
}

template <uint32_t Vectors>
inline void count_lanes(const uint32_t* planes, const uint32_t* offsets, const BsrView& row,
                        uint32_t* overlaps) {
    Words totals[Vectors] = {};
    for (uint32_t block = 0; block < row.blocks;) {
        Words counts[Vectors] = {};
        for (const uint32_t end = std::min(row.blocks, block + kCountRun); block < end; ++block) {
            const uint32_t* plane = planes + offsets[row.bases[block]];
            for (uint32_t v = 0; v < Vectors; ++v) {
                counts[v] += count_bits(load<Words>(plane + v * kLanes) & row.states[block]);
            }
        }
        for (uint32_t v = 0; v < Vectors; ++v) totals[v] += total_bits(counts[v]);
    }
    for (uint32_t v = 0; v < Vectors; ++v) store(overlaps + v * kLanes, totals[v]);
}

// The row's overlap with each of the tile's first `users` users, rounded up to whole vectors.
inline void count_row(const TileView& tile, const BsrView& row, uint32_t users, uint32_t* out) {
    for (uint32_t lane = 0; lane < users; lane += 4 * kLanes) {
        const uint32_t* planes = tile.planes + lane;
        switch ((users - lane - 1) / kLanes) {
            case 0: count_lanes<1>(planes, tile.offsets, row, out + lane); break;
            case 1: count_lanes<2>(planes, tile.offsets, row, out + lane); break;
            case 2: count_lanes<3>(planes, tile.offsets, row, out + lane); break;
            default: count_lanes<4>(planes, tile.offsets, row, out + lane);
        }
    }
}

void count_overlaps(const TileView& source, const BsrView* rows, uint32_t count,
                    const float* weights, float decay, uint16_t* overlaps, RowBounds bounds) {
    const TileView tile = source;
    alignas(64) uint32_t counts[kTileUsers];
    for (uint32_t row = 1; row < count; ++row) {
        const uint32_t users = std::min(row, tile.users);
        count_row(tile, rows[row], users, counts);
        Floats sum{}, peak{};
        for (uint32_t lane = 0; lane < users; lane += kLanes) {
            const Words shared = keep(first_bits(users) >> lane, load<Words>(counts + lane));
            store(overlaps + row * kTileUsers + lane, __builtin_convertvector(shared, Shorts));
            const Floats divisor =
                __builtin_convertvector((Ints)shared, Floats) * decay + (1 - decay);
            const Floats weight = load<Floats>(weights + lane) * reciprocal(divisor);
            const Floats counted = (Floats)(shared != 0 ? (Words)weight : Words{});
            sum += counted;
            peak = greater(peak, counted);
        }
        bounds.sums[row] += sum_lanes(sum);
        bounds.peaks[row] = std::max(bounds.peaks[row], max_lane(peak));
    }
}

Moments weigh_pairs(const TileView& tile, const BsrView* rows, const PairBlock& block) {
    alignas(64) uint32_t counts[kTileUsers];
    Doubles sum{}, squares{};
    for (uint32_t row = 0; row < block.rows; ++row) {
        const uint32_t users = block.diagonal ? row : block.columns;
        count_row(tile, rows[row], users, counts);
        Doubles row_sum{}, row_squares{};
        for (uint32_t lane = 0; lane < users; lane += kWideLanes) {
            const HalfInts shared = load<HalfInts>(counts + lane);
            const Doubles divisor = to_doubles(shared > 2 ? shared : 2) + block.offset;
            const Doubles weight =
                keep(first_bits(users) >> lane,
                     load<Doubles>(block.column_weights + lane) * reciprocal(divisor));
            row_sum += weight;
            row_squares += weight * weight;
        }
        sum += row_sum * block.row_weights[row];
        squares += row_squares * (block.row_weights[row] * block.row_weights[row]);
    }
    return {sum_lanes(sum), sum_lanes(squares)};
}

// `sum_pairs` for the Vectors * kWideLanes columns from `first`.
template <uint32_t Vectors>
inline void sum_columns(const PairBlock& block, uint32_t first, const uint16_t* overlaps,
                        const uint64_t* row_sets, const uint64_t* column_sets, uint32_t targets,
                        double* scores) {
    const uint64_t columns = first_bits(Vectors * kWideLanes) << first;
    uint64_t needed = 0;
    for (uint32_t t = 0; t < targets; ++t) needed |= column_sets[t] & columns ? row_sets[t] : 0;
    Doubles weights[kTileUsers][Vectors];
    for (; needed != 0; needed &= needed - 1) {
        const uint32_t row = __builtin_ctzll(needed);
        const uint64_t counted = first_bits(block.diagonal ? row : block.columns);
        for (uint32_t v = 0, lane = first; v < Vectors; ++v, lane += kWideLanes) {
            const Doubles shared = to_doubles(load<HalfShorts>(overlaps + row * kTileUsers + lane));
            const Doubles weight = reciprocal(shared + block.offset) * block.row_weights[row];
            weights[row][v] =
                keep(counted >> lane, weight * load<Doubles>(block.column_weights + lane));
        }
    }
    for (uint32_t t = 0; t < targets; ++t) {
        if ((column_sets[t] & columns) == 0 || row_sets[t] == 0) continue;
        Doubles sums[Vectors] = {}, total{};
        for (uint64_t rows = row_sets[t]; rows != 0; rows &= rows - 1) {
            for (uint32_t v = 0; v < Vectors; ++v) sums[v] += weights[__builtin_ctzll(rows)][v];
        }
        for (uint32_t v = 0; v < Vectors; ++v) {
            total += keep(column_sets[t] >> (first + v * kWideLanes), sums[v]);
        }
        scores[t] += sum_lanes(total);
    }
}

void sum_pairs(const PairBlock& block, const uint16_t* overlaps, const uint64_t* row_sets,
               const uint64_t* column_sets, uint32_t targets, double* scores) {
    for (uint32_t first = 0; first < block.columns; first += 8 * kWideLanes) {
        const uint32_t left = block.columns - first;
        const auto sum = left <= 2 * kWideLanes   ? sum_columns<2>
                         : left <= 4 * kWideLanes ? sum_columns<4>
                                                  : sum_columns<8>;
        sum(block, first, overlaps, row_sets, column_sets, targets, scores);
    }
}

void find_holders(const TileView& tile, const uint32_t* targets, uint32_t count, uint64_t* sets) {
    for (uint32_t t = 0; t < count; ++t) {
        const uint32_t* plane = tile.planes + tile.offsets[targets[t] / 32];
        uint64_t set = 0;
        for (uint32_t lane = 0; lane < tile.users; lane += kLanes) {
            set |= uint64_t{nonzero(load<Words>(plane + lane) & 1u << targets[t] % 32)} << lane;
        }
        sets[t] = set;
    }
}

// Four lanes are too few to beat a loop over the bits that are set.
constexpr bool kMaskedUpdates = kLanes > 4;

void count_items(const BsrView& source, uint32_t* counts) {
    const BsrView row = source;
    if (!kMaskedUpdates) return for_each_item(row, [&](ItemId item) { ++counts[item]; });
    for (uint32_t block = 0; block < row.blocks; ++block) {
        const uint32_t state = row.states[block];
        uint32_t* at = counts + size_t{row.bases[block]} * 32;
        for (uint32_t lane = 0; lane < 32; lane += kLanes) {
            store(at + lane, load<Words>(at + lane) + keep(state >> lane, Words{} + 1));
        }
    }
}

void bound_items(const BsrView& source, float sum, float peak, float* counts, float* bounds) {
    const BsrView row = source;
    if (!kMaskedUpdates) {
        return for_each_item(row,
                             [&](ItemId t) { bounds[t] += std::min(sum, counts[t]++ * peak); });
    }
    for (uint32_t block = 0; block < row.blocks; ++block) {
        const uint32_t state = row.states[block];
        for (uint32_t lane = 0, at = row.bases[block] * 32; lane < 32;
             lane += kLanes, at += kLanes) {
            const Floats earlier = load<Floats>(counts + at);
            const Floats share = lesser(earlier * peak, Floats{} + sum);
            store(bounds + at, load<Floats>(bounds + at) + keep(state >> lane, share));
            store(counts + at, earlier + keep(state >> lane, Floats{} + 1));
        }
    }
}

uint32_t count_from(const float* values, uint32_t count, float low) {
    uint32_t found = 0;
    for (uint32_t at = 0; at < count; at += kLanes) {
        found += __builtin_popcount(nonzero((Words)(load<Floats>(values + at) >= low)));
    }
    return found;
}

uint32_t select(const float* values, uint32_t count, float low, float high, uint32_t* out) {
    Words places{};
    for (uint32_t lane = 0; lane < kLanes; ++lane) places[lane] = lane;
    uint32_t found = 0;
    for (uint32_t at = 0; at < count; at += kLanes, places += kLanes) {
        const Floats some = load<Floats>(values + at);
        const uint32_t chosen = nonzero((Words)(some >= low)) & nonzero((Words)(some < high));
        compress(chosen, places, out + found);
        found += __builtin_popcount(chosen);
    }
    return found;
}

constexpr Kernels kTable{kName,          intersect,   overlap,    pack,
                         count_overlaps, weigh_pairs, sum_pairs,  find_holders,
                         count_items,    bound_items, count_from, select};

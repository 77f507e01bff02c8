// The kernels that work on a block of 64 x 64 pairs of users. Included by loops.hpp.

inline uint64_t first_bits(uint32_t count) {
    return count >= 64 ? ~uint64_t{0} : (uint64_t{1} << count) - 1;
}

// 64 counters of four bits. Counter n of word w counts bit 4 * n + w of the sets that are added.
typedef uint64_t Nibbles __attribute__((vector_size(32)));
typedef uint32_t Octet __attribute__((vector_size(32)));

// Counts up to 255 items: first in four bits, 15 items at a time, then in bytes.
template <bool Adds>
inline void count_run(const uint64_t* holders, const uint32_t* items, uint32_t size,
                      int32_t* overlaps) {
    constexpr uint64_t kLowBits = 0x1111111111111111;
    constexpr uint64_t kLowNibbles = 0x0f0f0f0f0f0f0f0f;
    Nibbles even{};
    Nibbles odd{};
    const auto count = [&](uint32_t some) {
        Nibbles counts{};
        for (uint32_t at = 0; at < some; ++at) {
            counts += (Nibbles{} + holders[items[at]]) >> Nibbles{0, 1, 2, 3} & kLowBits;
        }
        even += counts & kLowNibbles;
        odd += counts >> 4 & kLowNibbles;
        items += some;
    };
    for (; size > 15; size -= 15) {
        count(15);
    }
    count(size);

    // Byte b of lane l now gets the count of user 8 * b + l in `low`, and of 32 more in `high`.
    const Octet a = (Octet)even;
    const Octet b = (Octet)odd;
    const Octet low{a[0], a[2], a[4], a[6], b[0], b[2], b[4], b[6]};
    const Octet high{a[1], a[3], a[5], a[7], b[1], b[3], b[5], b[7]};
    for (uint32_t part = 0; part < 8; ++part) {
        Octet counts = (part < 4 ? low : high) >> part % 4 * 8 & 0xff;
        if (Adds) {
            Octet earlier;
            std::memcpy(&earlier, overlaps + part * 8, sizeof earlier);
            counts += earlier;
        }
        std::memcpy(overlaps + part * 8, &counts, sizeof counts);
    }
}

inline void count_overlaps(const uint64_t* holders, const ItemList* rows, uint32_t count,
                           int32_t* overlaps) {
    constexpr uint32_t kRun = 255;
    for (uint32_t at = 0; at < count; ++at, overlaps += kTileUsers) {
        const ItemList row = rows[at];
        count_run<false>(holders, row.items, std::min(row.size, kRun), overlaps);
        for (uint32_t done = kRun; done < row.size; done += kRun) {
            count_run<true>(holders, row.items + done, std::min(row.size - done, kRun), overlaps);
        }
    }
}

inline void bound_rows(const PairBlock& source, const float* weights, float decay,
                       RowBounds bounds) {
    const PairBlock block = source;
    for (uint32_t row = 0; row < block.rows; ++row) {
        const uint32_t columns = block.diagonal ? row : block.columns;
        Floats sum{};
        Floats peak{};
        for (uint32_t lane = 0; lane < columns; lane += kLanes) {
            Words shared = load<Words>(block.overlaps + row * kTileUsers + lane);
            if (block.diagonal) {
                shared = keep(first_bits(columns) >> lane, shared);
            }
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

// Division is the slow part, so two fractions are added before it. Divisors are scaled to start
// at 1, which keeps their product finite whatever the offset.
template <bool Diagonal>
inline double weigh_rows(const PairBlock block) {
    const double decay = 1 / (block.offset + 2);
    const double start = block.offset * decay;
    Doubles sum{};
    for (uint32_t row = 0; row < block.rows; ++row) {
        const uint32_t columns = Diagonal ? row : block.columns;
        Doubles row_sum{};
        for (uint32_t first = 0; first < columns; first += kLanes) {
            Doubles divisors[2];
            Doubles weights[2];
            for (uint32_t half = 0; half < 2; ++half) {
                const uint32_t lane = first + half * kWideLanes;
                const auto shared = load<HalfInts>(block.overlaps + row * kTileUsers + lane);
                divisors[half] = to_doubles(shared > 2 ? shared : 2) * decay + start;
                weights[half] = load<Doubles>(block.column_weights + lane);
                if (Diagonal) {
                    weights[half] = keep(first_bits(columns) >> lane, weights[half]);
                }
            }
            row_sum += quotient(weights[0] * divisors[1] + weights[1] * divisors[0],
                                divisors[0] * divisors[1]);
        }
        sum += row_sum * block.row_weights[row];
    }
    return sum_lanes(sum) * decay;
}

inline double weigh_pairs(const PairBlock& block) {
    return block.diagonal ? weigh_rows<true>(block) : weigh_rows<false>(block);
}

// `sum_pairs` for the Vectors * kWideLanes columns from `first`.
template <uint32_t Vectors>
inline void sum_columns(const PairBlock& source, uint32_t first, const uint64_t* row_sets,
                        const uint64_t* column_sets, uint32_t targets, double* scores) {
    const PairBlock block = source;
    const uint64_t columns = first_bits(Vectors * kWideLanes) << first;
    const uint64_t rows = block.diagonal ? ~first_bits(first + 1) : ~uint64_t{0};
    uint64_t needed = 0;
    for (uint32_t t = 0; t < targets; ++t) {
        needed |= (column_sets[t] & columns) != 0 ? row_sets[t] : 0;
    }
    Doubles weights[kTileUsers][Vectors];
    for (needed &= rows; needed != 0; needed &= needed - 1) {
        const uint32_t row = __builtin_ctzll(needed);
        for (uint32_t v = 0; v < Vectors; ++v) {
            const uint32_t lane = first + v * kWideLanes;
            const auto shared = load<HalfInts>(block.overlaps + row * kTileUsers + lane);
            const Doubles weight =
                quotient(load<Doubles>(block.column_weights + lane) * block.row_weights[row],
                         to_doubles(shared) + block.offset);
            weights[row][v] = block.diagonal ? keep(first_bits(row) >> lane, weight) : weight;
        }
    }
    for (uint32_t t = 0; t < targets; ++t) {
        if ((column_sets[t] & columns) == 0 || (row_sets[t] & rows) == 0) {
            continue;
        }
        Doubles sums[Vectors] = {};
        for (uint64_t left = row_sets[t] & rows; left != 0; left &= left - 1) {
            for (uint32_t v = 0; v < Vectors; ++v) {
                sums[v] += weights[__builtin_ctzll(left)][v];
            }
        }
        Doubles total{};
        for (uint32_t v = 0; v < Vectors; ++v) {
            total += keep(column_sets[t] >> (first + v * kWideLanes), sums[v]);
        }
        scores[t] += sum_lanes(total);
    }
}

// `sum_pairs` where the targets have too few pairs to be worth weighing whole rows.
inline void sum_singly(const PairBlock& source, const uint64_t* row_sets,
                       const uint64_t* column_sets, uint32_t targets, double* scores) {
    const PairBlock block = source;
    for (uint32_t t = 0; t < targets; ++t) {
        double total = 0;
        for (uint64_t rows = column_sets[t] == 0 ? 0 : row_sets[t]; rows != 0; rows &= rows - 1) {
            const uint32_t row = __builtin_ctzll(rows);
            const int32_t* const overlaps = block.overlaps + row * kTileUsers;
            uint64_t columns = block.diagonal ? column_sets[t] & first_bits(row) : column_sets[t];
            double sum = 0;
            for (; columns != 0; columns &= columns - 1) {
                const uint32_t column = __builtin_ctzll(columns);
                sum += block.column_weights[column] / (overlaps[column] + block.offset);
            }
            total += sum * block.row_weights[row];
        }
        scores[t] += total;
    }
}

// Whether `sum_singly` is the quicker. One division takes as long as a vector of them.
inline bool has_few_pairs(const PairBlock& block, const uint64_t* row_sets,
                          const uint64_t* column_sets, uint32_t targets) {
    const uint32_t most = block.rows * block.columns / 4 + 4 * targets;
    uint32_t pairs = 0;
    for (uint32_t t = 0; t < targets && pairs <= most; ++t) {
        pairs += __builtin_popcountll(row_sets[t]) * __builtin_popcountll(column_sets[t]);
    }
    return pairs <= most;
}

inline void sum_pairs(const PairBlock& block, const uint64_t* row_sets, const uint64_t* column_sets,
                      uint32_t targets, double* scores) {
    if (has_few_pairs(block, row_sets, column_sets, targets)) {
        sum_singly(block, row_sets, column_sets, targets, scores);
        return;
    }
    for (uint32_t first = 0; first < block.columns; first += 8 * kWideLanes) {
        const uint32_t left = block.columns - first;
        if (left <= 2 * kWideLanes) {
            sum_columns<2>(block, first, row_sets, column_sets, targets, scores);
        } else if (left <= 4 * kWideLanes) {
            sum_columns<4>(block, first, row_sets, column_sets, targets, scores);
        } else {
            sum_columns<8>(block, first, row_sets, column_sets, targets, scores);
        }
    }
}

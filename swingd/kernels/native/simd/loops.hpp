// The kernels that kernels.hpp describes, written once.
//
// Included inside each instruction set's own namespace, after its primitives.

#include "simd/pair_loops.hpp"
#include "simd/qfilter.hpp"
#include "simd/row_loops.hpp"

inline uint32_t count_from(const float* values, uint32_t count, float low) {
    Ints found{};
    for (uint32_t at = 0; at < count; at += kLanes) {
        found -= load<Floats>(values + at) >= low;
    }
    return sum_lanes(found);
}

inline uint32_t select(const float* values, uint32_t count, float low, float high, uint32_t* out) {
    uint32_t found = 0;
    for (uint32_t at = 0; at < count; at += kLanes) {
        const Floats some = load<Floats>(values + at);
        const uint32_t chosen = nonzero((Words)((some >= low) & (some < high)));
        for (uint32_t lane = 0; lane < kLanes; lane += 8) {
            found += list_byte(chosen >> lane & 0xff, at + lane, out + found);
        }
    }
    return found;
}

inline void weigh_gaps(double* gaps, uint32_t count, double scale, double before) {
    for (uint32_t at = 0; at < count; at += kWideLanes) {
        const Doubles gap = load<Doubles>(gaps + at);
        Doubles near = scale / (scale + (gap < 0 ? -gap : gap));
        for (uint32_t lane = 0; lane < kWideLanes; ++lane) {
            near[lane] = __builtin_sqrt(near[lane]);
        }
        store(gaps + at, gap < 0 ? near * before : near);
    }
}

inline uint32_t nonzero_words(const UserSet& set) {
    uint32_t bits = 0;
    for (uint32_t word = 0; word < UserSet::kWords; ++word) {
        bits |= uint32_t{set.words[word] != 0} << word;
    }
    return bits;
}

// Adds the values whose bits are set to some of the totals.
inline void add_chosen(const double* values, uint64_t bits, Doubles (&totals)[4]) {
    if (kLanes <= 4) {  // two lanes are too few to beat a loop over the bits that are set
        for (; bits != 0; bits &= bits - 1) {
            totals[0][0] += values[__builtin_ctzll(bits)];
        }
        return;
    }
    for (uint32_t bit = 0; bit < 64; bit += kWideLanes) {
        totals[bit / kWideLanes % 4] += keep(bits >> bit, load<Doubles>(values + bit));
    }
}

// `sum_common` where `ours` has so few users that each is best looked up in every other set.
inline void sum_common_singly(const double* values, const UserSet& ours, const UserSet* sets,
                              const uint32_t* others, uint32_t count, CommonSum* sums) {
    for (uint32_t words = nonzero_words(ours); words != 0; words &= words - 1) {
        const uint32_t word = __builtin_ctz(words);
        for (uint64_t left = ours.words[word]; left != 0; left &= left - 1) {
            const uint32_t bit = __builtin_ctzll(left);
            const double choices[] = {0, values[word * 64 + bit]};
            for (uint32_t other = 0; other < count; ++other) {
                const uint32_t has = sets[others[other]].words[word] >> bit & 1;
                sums[other].sum += choices[has];
                sums[other].users += has;
            }
        }
    }
}

inline void sum_common(const double* values, const UserSet& ours, const UserSet* sets,
                       const uint32_t* others, uint32_t count, CommonSum* sums) {
    constexpr uint32_t kLookUpsAWord = 3;  // take as long as summing one whole
    const uint32_t used = nonzero_words(ours);
    uint32_t users = 0;
    for (const uint64_t word : ours.words) {
        users += __builtin_popcountll(word);
    }
    if (users <= kLookUpsAWord * (__builtin_popcount(used) + 1)) {
        sum_common_singly(values, ours, sets, others, count, sums);
        return;
    }
    for (uint32_t other = 0; other < count; ++other) {
        Doubles totals[4] = {};
        for (uint32_t words = used; words != 0; words &= words - 1) {
            const size_t word = __builtin_ctz(words);
            const uint64_t both = ours.words[word] & sets[others[other]].words[word];
            sums[other].users += __builtin_popcountll(both);
            add_chosen(values + word * 64, both, totals);
        }
        sums[other].sum += sum_lanes((totals[0] + totals[1]) + (totals[2] + totals[3]));
    }
}

constexpr Kernels kTable{kName,       intersect,      overlap,    list_items,  list_shared,
                         count_items, count_overlaps, bound_rows, weigh_pairs, sum_pairs,
                         count_from,  select,         weigh_gaps, sum_common};

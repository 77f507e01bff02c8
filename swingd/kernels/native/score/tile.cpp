#include "score/tile.hpp"

#include <algorithm>

namespace swingd {

const TileView& Tile::load(const BsrView* rows, uint32_t count, uint32_t base_limit) {
    for (uint32_t at = 0; at < base_count_; ++at) offsets_[bases_[at]] = 0;
    size_t blocks = 0;
    for (uint32_t lane = 0; lane < count; ++lane) blocks += rows[lane].blocks;
    const uint32_t width = (count + kMaxLanes - 1) / kMaxLanes * kMaxLanes;
    uint32_t* const offsets = offsets_.reserve(base_limit);
    uint32_t* const bases = bases_.reserve(std::min<size_t>(blocks, base_limit) + 1);

    // Where most bases occur, a plane for each is cheaper than finding out which do.
    uint32_t found = 0;
    if (blocks >= size_t{base_limit} * 2) {
        for (; found < base_limit; ++found) bases[found] = found;
    } else {
        for (uint32_t lane = 0; lane < count; ++lane) {
            const BsrView row = rows[lane];
            for (uint32_t block = 0; block < row.blocks; ++block) {
                const uint32_t base = bases[found] = row.bases[block];
                found += offsets[base] == 0;
                offsets[base] = 1;
            }
        }
    }
    base_count_ = found;
    for (uint32_t at = 0; at < found; ++at) offsets[bases[at]] = (at + 1) * width;

    const size_t words = size_t{found + 1} * width;
    uint32_t* const planes = planes_.reserve(words);
    std::fill_n(planes, words, 0);
    for (uint32_t lane = 0; lane < count; ++lane) {
        const BsrView row = rows[lane];
        for (uint32_t block = 0; block < row.blocks; ++block) {
            planes[offsets[row.bases[block]] + lane] = row.states[block];
        }
    }
    return view_ = {offsets, planes, count};
}

}  // namespace swingd

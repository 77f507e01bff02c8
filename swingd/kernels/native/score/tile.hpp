// Up to 64 rows laid out so that one pass over another row counts its overlap with all of them.
#pragma once

#include "score/buffer.hpp"
#include "simd/kernels.hpp"

namespace swingd {

class Tile {
public:
    // Copies the rows. Their bases, and those of the rows that will meet them, are below the limit.
    const TileView& load(const BsrView* rows, uint32_t count, uint32_t base_limit);
    const TileView& view() const { return view_; }

private:
    Buffer<uint32_t> offsets_, planes_, bases_;
    uint32_t base_count_ = 0;  // in bases_: those whose offset is not 0
    TileView view_{};
};

}  // namespace swingd

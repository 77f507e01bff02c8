#include "score/local_view.hpp"

#include <algorithm>
#include <cstring>

namespace swingd {
namespace {

// The baseline x86-64 has no instruction for it, and the library's call is slow.
uint32_t count_bits(uint32_t x) {
    x -= x >> 1 & 0x55555555;
    x = (x & 0x33333333) + (x >> 2 & 0x33333333);
    return ((x + (x >> 4)) & 0x0f0f0f0f) * 0x01010101 >> 24;
}

}  // namespace

void LocalView::build(Query& query) {
    query.hold();
    copy_rows(query);
    number_targets(query);
    query.release();
    pack_rows(query);
    std::sort(rows_.begin(), rows_.end(),
              [](const BsrView& a, const BsrView& b) { return a.blocks > b.blocks; });
}

void LocalView::copy_rows(Query& query) {
    const uint32_t regions = query.base_limit() / kRegionBlocks + 1;
    uint32_t* const seen = seen_.reserve(query.base_limit());
    Packing* const packings = packings_.reserve(size_t{regions} * kRegionBlocks);
    uint8_t* const touched = touched_regions_.reserve(regions + sizeof(uint64_t));
    size_t room = query.edges();
    uint32_t* bases = bases_.reserve(room + query.size());
    uint32_t* states = states_.reserve(room + query.size());
    rows_.clear();
    for (uint32_t user = 0; user < query.size(); ++user) {
        query.poll();
        query.prefetch(user);
        const BsrView row = query.row(user);
        if (row.blocks > room) break;  // rows have grown since they were measured
        room -= row.blocks;
        ++bases, ++states;  // packing writes one place before a row
        for (uint32_t block = 0; block < row.blocks; ++block) {
            const uint32_t base = bases[block] = row.bases[block];
            const uint32_t state = states[block] = row.states[block];
            const uint32_t before = seen[base];
            packings[base].shared |= before & state;
            seen[base] = before | state;
            touched[base / kRegionBlocks] = 1;
        }
        rows_.push_back({bases, states, row.blocks, row.size});
        bases += row.blocks, states += row.blocks;
    }
    packings[query.item / 32].shared &= ~(1u << query.item % 32);
}

void LocalView::number_targets(const Query& query) {
    kept_.clear(), first_kept_.clear(), hidden_.clear();
    uint32_t next = 0;
    for (uint32_t first = 0; first * kRegionBlocks < query.base_limit(); first += 8) {
        uint64_t touched;
        std::memcpy(&touched, &touched_regions_[first], sizeof touched);
        std::memset(&touched_regions_[first], 0, sizeof touched);
        for (; touched != 0; touched &= touched - 1) {
            const uint32_t start = (first + __builtin_ctzll(touched) / 8) * kRegionBlocks;
            uint32_t filled = 0;
            for (uint32_t at = 0; at < kRegionBlocks; ++at) {
                filled |= uint32_t{packings_[start + at].shared != 0} << at;
            }
            for (; filled != 0; filled &= filled - 1) {
                number_block(query, start + __builtin_ctz(filled), next);
            }
            std::fill_n(&seen_[start], std::min(kRegionBlocks, query.base_limit() - start), 0);
        }
    }
    words_ = (next + 31) / 32;
}

// A block's targets never straddle two local words.
void LocalView::number_block(const Query& query, uint32_t base, uint32_t& next) {
    Packing& packing = packings_[base];
    const uint32_t targets = count_bits(packing.shared);
    if (next + targets > first_kept_.size() * 32) {
        next = static_cast<uint32_t>(first_kept_.size() * 32);
        first_kept_.push_back(static_cast<uint32_t>(kept_.size()));
    }
    packing.place = next;
    kept_.push_back({base, packing});
    uint32_t hidden = query.graph.hidden_state(base) & packing.shared;
    for (; hidden != 0; hidden &= hidden - 1) {
        hidden_.push_back(next + count_bits(packing.shared & (hidden - 1) & ~hidden));
    }
    next += targets;
}

void LocalView::pack_rows(Query& query) {
    uint32_t *bases = bases_.data(), *states = states_.data();
    size_t kept = 0;
    for (const BsrView row : rows_) {
        query.poll();
        const uint32_t blocks = query.kernels.pack(row, packings_.data(), bases + 1, states + 1);
        if (blocks == 0) continue;
        rows_[kept++] = {bases + 1, states + 1, blocks, row.size};
        bases += blocks + 1, states += blocks + 1;
    }
    rows_.resize(kept);
    for (const Kept& block : kept_) packings_[block.base] = {};
}

ItemId LocalView::item_of(uint32_t target) const {
    size_t at = first_kept_[target / 32];
    while (at + 1 < kept_.size() && kept_[at + 1].packing.place <= target) ++at;
    uint32_t shared = kept_[at].packing.shared;
    for (uint32_t skip = target - kept_[at].packing.place; skip != 0; --skip) shared &= shared - 1;
    return kept_[at].base * 32 + __builtin_ctz(shared);
}

}  // namespace swingd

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
    find_shared(query);
    number_targets(query);
    pack_rows(query);
    query.release();
    for (const uint32_t start : touched_regions_)
        std::fill_n(&packings_[start], kRegionBlocks, Packing{});
    std::sort(rows_.begin(), rows_.end(),
              [](const BsrView& a, const BsrView& b) { return a.blocks > b.blocks; });
}

void LocalView::find_shared(Query& query) {
    const uint32_t regions = query.base_limit() / kRegionBlocks + 1;
    Packing* const packings = packings_.reserve(size_t{regions} * kRegionBlocks);
    uint8_t* const touched = touched_.reserve(regions + sizeof(uint64_t));
    for (uint32_t user = 0; user < query.size(); ++user) {
        query.poll();
        query.prefetch(user);
        const BsrView row = query.row(user);
        for (uint32_t block = 0; block < row.blocks; ++block) {
            const uint32_t base = row.bases[block];
            const uint64_t state = row.states[block];
            uint64_t both;  // as one word, to halve the stores
            std::memcpy(&both, packings + base, sizeof both);
            both |= state | (both & state) << 32;
            std::memcpy(packings + base, &both, sizeof both);
            touched[base / kRegionBlocks] = 1;
        }
    }
    packings[query.item / 32].shared &= ~(1u << query.item % 32);
}

void LocalView::number_targets(const Query& query) {
    kept_.clear(), first_kept_.clear(), hidden_.clear(), touched_regions_.clear();
    uint32_t next = 0;
    for (uint32_t first = 0; first * kRegionBlocks < query.base_limit(); first += 8) {
        uint64_t touched;
        std::memcpy(&touched, &touched_[first], sizeof touched);
        std::memset(&touched_[first], 0, sizeof touched);
        for (; touched != 0; touched &= touched - 1) {
            const uint32_t start = (first + __builtin_ctzll(touched) / 8) * kRegionBlocks;
            touched_regions_.push_back(start);
            uint32_t filled = 0;
            for (uint32_t at = 0; at < kRegionBlocks; ++at) {
                filled |= uint32_t{packings_[start + at].shared != 0} << at;
            }
            for (; filled != 0; filled &= filled - 1) {
                number_block(query, start + __builtin_ctz(filled), next);
            }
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
    const size_t room = std::min(query.edges(), uint64_t{words_} * query.size()) + query.size();
    uint32_t *const bases = bases_.reserve(room), *const states = states_.reserve(room);
    rows_.clear();
    size_t used = 1;  // a spare place goes before each row
    for (uint32_t user = 0; user < query.size() && words_ != 0; ++user) {
        query.poll();
        const BsrView row = query.row(user);
        if (used + std::min(row.blocks, words_) > room) break;  // rows have grown meanwhile
        const uint32_t blocks =
            query.kernels.pack(row, packings_.data(), bases + used, states + used);
        if (blocks == 0) continue;
        rows_.push_back({bases + used, states + used, blocks, row.size});
        used += blocks + 1;
    }
}

ItemId LocalView::item_of(uint32_t target) const {
    size_t at = first_kept_[target / 32];
    while (at + 1 < kept_.size() && kept_[at + 1].packing.place <= target) ++at;
    uint32_t shared = kept_[at].packing.shared;
    for (uint32_t skip = target - kept_[at].packing.place; skip != 0; --skip) shared &= shared - 1;
    return kept_[at].base * 32 + __builtin_ctz(shared);
}

}  // namespace swingd

// The numbers by which a hub's query knows items, when it counts overlaps.
//
// An item that only one of the hub's users has is in no overlap. In a large catalog most are such,
// and numbering the others from 0 keeps a table by item in the cache, however large the catalog is.
#pragma once

#include "graph/count_bits.hpp"
#include "score/query.hpp"

namespace swingd {

struct ItemNumbers {
    const Packing* packings = nullptr;  // by base; null if the graph's own numbers are used
    uint32_t count = 0;

    size_t limit(const Query& query) const {
        return packings == nullptr ? size_t{query.base_limit()} * 32 : count;
    }
    uint32_t of(ItemId shared) const {
        if (packings == nullptr) {
            return shared;
        }
        const Packing& packing = packings[shared / 32];
        return packing.place + count_bits(packing.shared & ((1U << shared % 32) - 1));
    }
    // As `Kernels::list_items`.
    uint32_t list(const Query& query, const BsrView& row, uint32_t* items) const {
        return packings == nullptr ? query.kernels.list_items(row, items)
                                   : query.kernels.list_shared(row, packings, items);
    }
};

}  // namespace swingd

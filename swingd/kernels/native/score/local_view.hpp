// A private copy of a query's neighborhood, cut down to what can score.
//
// Only targets that two or more of its users share are kept, renumbered side by side, so rows
// shrink to few blocks however the graph's items are ordered. The query's own item is left out,
// and so are users who share nothing.
#pragma once

#include "score/buffer.hpp"
#include "score/query.hpp"

namespace swingd {

class LocalView {
public:
    void build(Query& query);  // releases the gate

    // Longest first. `size` is the user's whole number of items.
    const std::vector<BsrView>& rows() const { return rows_; }
    uint32_t words() const { return words_; }  // local numbers are below 32 times this
    const std::vector<uint32_t>& hidden() const { return hidden_; }
    ItemId item_of(uint32_t target) const;

private:
    static constexpr uint32_t kRegionBlocks = 16;

    void find_shared(Query& query);
    void number_targets(const Query& query);
    void number_block(const Query& query, uint32_t base, uint32_t& next);
    void pack_rows(Query& query);

    // By the graph's bases, and zero between queries.
    Buffer<Packing> packings_;
    Buffer<uint8_t> touched_;  // by region of bases
    std::vector<uint32_t> touched_regions_;

    Buffer<uint32_t> bases_, states_;
    std::vector<BsrView> rows_;
    std::vector<uint32_t> hidden_;
    struct Kept {
        uint32_t base;
        Packing packing;
    };
    std::vector<Kept> kept_;
    std::vector<uint32_t> first_kept_;  // by local word
    uint32_t words_ = 0;
};

}  // namespace swingd

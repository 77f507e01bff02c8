// Weighs pairs among some of a hub's users, reading their rows from the graph as it goes.
//
// For sampling, the users, who come in a random order, are cut into tiles of equal size. Two tiles
// of columns against two of rows are a quad, and a round is a set of quads that holds every user
// once. Each round pairs the same columns with the next rows, so no pair is met twice, and all the
// rounds together hold half of the pairs.
#pragma once

#include <array>

#include "score/arms/estimate.hpp"
#include "score/arms/tile.hpp"
#include "score/item_numbers.hpp"

namespace swingd {

constexpr uint32_t kQuadUsers = 4 * kTileUsers;

// The quads in a round among so many users, which is also the number of rounds.
inline uint64_t round_quads(uint32_t users) { return (users + kQuadUsers - 1) / kQuadUsers; }

// The quads from `first` up to `last`. Each end is in the first round, or at the end of a round.
struct QuadRange {
    uint64_t first;
    uint64_t last;
};

class Panel {
public:
    // For each query, and again once its users have changed places.
    void begin(const Query& query, ItemNumbers numbers);

    // The weight of all the pairs among the users.
    double sum_all(Query& query, const std::vector<uint32_t>& users);

    // Samples among one target's `co_count` users, of whom `users` has those that the quads need.
    void sample_own(Query& query, const std::vector<uint32_t>& users, uint32_t co_count,
                    QuadRange quads, Tally& tally);

    // Samples among all the query's users, so that each overlap serves many targets.
    void sample_shared(Query& query, const std::vector<ItemId>& targets, QuadRange quads,
                       const std::vector<Tally*>& tallies);

private:
    // A copy of one tile's rows.
    struct Slice {
        uint32_t size = 0;
        std::array<ItemList, kTileUsers> rows{};
        std::array<double, kTileUsers> weights{};
        Buffer<uint32_t> items;
        std::vector<uint64_t> holders;  // by target, when sampling is shared
        std::vector<double> masses;     // by target: of its users here
    };

    struct Copy {
        ItemList row{};  // its items are null until it is read
        double weight = 0;
    };

    struct Sampling {
        const std::vector<uint32_t>* users;  // null for all of the query's
        uint32_t size;
        const std::vector<ItemId>* targets;  // null for one target that all the users have
        Tally* const* tallies;

        size_t tally_count() const { return targets == nullptr ? 1 : targets->size(); }
    };

    void read(Query& query, const uint32_t* users, uint32_t count, Slice& slice);
    void load(const Query& query, const Slice& slice);
    PairBlock meet(Query& query, const Slice& columns, const Slice& rows, bool diagonal);

    void sample(Query& query, const Sampling& sampling, QuadRange quads);
    void sweep(Query& query, const Sampling& sampling, QuadRange places, QuadRange rounds);
    void read_tile(Query& query, const Sampling& sampling, uint64_t tile, Slice& slice);
    void add_block(Query& query, const Sampling& sampling, const Slice& rows, double sign,
                   Quad* quads);

    ItemNumbers numbers_;
    // A user has many of the targets, so a row that is read is copied, while there is room.
    std::vector<Copy> copies_;  // by user; empty if there are too many
    Buffer<uint32_t> copied_items_;
    size_t copied_room_ = 0;
    size_t copied_count_ = 0;
    Tile tile_;
    Slice columns_;
    std::vector<Slice> strip_;
    Buffer<int32_t> overlaps_;
    std::vector<uint32_t> ordered_;
    std::vector<double> sums_;
    std::vector<Quad> quads_;
};

}  // namespace swingd

// A graph that is queried and changed by text ids, from any threads: the core of `swingd.Graph`.
#pragma once

#include <string>

#include "score/scorer.hpp"

namespace swingd {

// The lists of many queries, holding no reference to the graph.
struct Answers {
    struct List {
        size_t size;
        bool exact;
        const char* arm;
    };
    struct Entry {
        size_t id_bytes;
        double score;
    };

    std::vector<List> lists;
    std::vector<Entry> entries;
    std::string ids;  // the entries' ids, end to end
};

class Catalog {
public:
    // Loading, before the graph is shared: intern ids in `graph`, then hand over the edges.
    Graph graph;
    void load(const UserId* users, const ItemId* items, size_t edges, bool reorder);

    // Each is true if it changed the graph. An id with no edge left is forgotten.
    bool add(std::string_view user, std::string_view item);
    bool remove(std::string_view user, std::string_view item);

    // Each list is of the graph at one moment. Stops early once `cancel` is set.
    void answer(const std::vector<std::string>& items, const ScoreOptions& options, Scorer& scorer,
                const std::atomic<bool>* cancel, Answers& out) const;

    struct Sizes {
        uint64_t users, items, edges, blocks;
    };
    Sizes sizes(bool count_blocks) const;

    // The overlaps of all pairs among the item's first `users` users, by listing or by counting
    // alone. It is here to be timed.
    uint64_t total_overlap(std::string_view item, size_t users, bool listing) const;

private:
    // A query lets go of the graph's own gate, but holds this one throughout.
    mutable Gate snapshot_;
};

}  // namespace swingd

// A graph that is queried and changed by text ids, from any threads: the core of `swingd.Graph`.
#pragma once

#include <string>

#include "score/fork_safe_lock.hpp"
#include "score/scorer.hpp"

namespace swingd {

// The lists of many queries, holding no reference to the graph.
struct Answers {
    struct List {
        size_t size;
        bool exact;
        bool doubtful;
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

// A copy of a whole graph.
struct Contents {
    std::vector<std::string> users;
    std::vector<std::string> items;  // in the graph's order
    std::vector<uint32_t> row_sizes;
    std::vector<uint32_t> rows;  // places in `items`, user after user
    std::vector<TimeNs> times;   // beside `rows`
};

// Runs the handlers of any signals that have come. Not 0 if one of them wants the work to stop.
using CheckSignals = int (*)();

class ThreadSafeGraph {
public:
    // Loading, before the graph is shared: intern ids in `graph`, then hand over the edges.
    // `times` may be null. Here and in `add`, an edge keeps the latest of its times.
    Graph graph;
    void load(const UserId* users, const ItemId* items, const TimeNs* times, size_t edges,
              bool reorder);

    // Each is true if the edge came or went. An id with no edge left is forgotten.
    bool add(std::string_view user, std::string_view item, TimeNs time = kUntimed);
    bool remove(std::string_view user, std::string_view item);

    // For a part of a larger graph: the item's discount goes by its degree there.
    void hold_degree(std::string_view item, uint32_t degree);

    // Each list is of the graph at one moment. Stops early once `cancel` is set or `check_signals`
    // says so. Either may be null.
    void answer(const std::vector<std::string>& items, const ScoreOptions& options, Scorer& scorer,
                const std::atomic<bool>* cancel, CheckSignals check_signals, Answers& out) const;

    void copy_to(Contents& out) const;

    struct Sizes {
        uint64_t users;
        uint64_t items;
        uint64_t edges;
    };
    Sizes sizes() const;

    // The overlaps of all pairs among the item's first `users` users, by listing or by counting
    // alone. It is here to be timed.
    uint64_t total_overlap(std::string_view item, size_t users, bool listing) const;

private:
    bool add_or_renew(UserId user, ItemId item, TimeNs time);

    // A query lets go of the graph's own gate, but holds this throughout.
    mutable ForkSafeLock lock_{graph.gate};
};

}  // namespace swingd

// The daemon's graph, in the terms that Python uses: events, ids and stored rows. It serves any
// number of indexes. events/ says what an event means, and encoding/ how a row is stored.
//
// An item with no edges, and no list in any index, is released. Whether it is hidden is then for
// the caller to keep, and to hand to `wake_item` before the item is named again.
//
// One thread, the engine's, makes every call. All the daemon's locks are taken in this order:
//
//  1. A lock that lets one reader ask at a time: the query mutex of `Inquiries`, or Python's lock
//     around the popular items.
//  2. The graph's gate. The engine's thread holds it alone to change the graph or a view, and needs
//     no lock to read them. Other threads hold it shared, never twice, and never wait for the GIL.
//  3. The mutex of `ScoringThreads`, or of an index's `TrackedQueries` or `StaleMarks`. Nothing is
//     locked under any of them.
#pragma once

#include <deque>
#include <string>

#include "live/events/graph_writer.hpp"
#include "live/index.hpp"

namespace swingd {

struct Changes {
    std::vector<StoredRow> items;
    std::vector<StoredRow> users;
    std::vector<StoredRow> parts;  // of split rows
    std::vector<std::pair<Digest, Removals::Memo>> removals;
    std::vector<std::pair<std::string, TimeNs>> hides;  // of released items
    bool more = false;                                  // users remain for another call
};

struct GraphSizes {
    uint64_t users;
    uint64_t items;
    uint64_t edges;
    uint64_t hidden_items;
};

class LiveGraph {
public:
    explicit LiveGraph(const GraphOptions& options) : writer_(graph_, options) {}

    // Loading, in this order. Each throws std::invalid_argument on a row that is not sound.
    void load_item(ItemId item, std::string_view value);
    void load_user(UserId user, std::string_view value);
    void load_part(uint64_t number, std::string_view value);
    void finish_loading(const Clocks& clocks);

    // After loading, and between batches. It lasts as long as the graph, and has no stale item yet.
    Index* add_index(const ScoreOptions& options, RefreshOptions refresh, double tolerance,
                     std::shared_ptr<ScoringThreads> threads);
    void begin_bulk_load();  // nothing can be scored afterwards

    bool has_item(std::string_view id) const { return graph_.items().find(id) != kNone; }
    std::vector<std::string> unknown_items(const std::vector<Event>& events) const;
    // Gives its number. One that had none is hidden, unless the time is kNever.
    ItemId wake_item(std::string_view id, TimeNs hidden_at);
    std::vector<Digest> wanted_removals(const std::vector<Event>& events) const;
    BatchStep apply(const std::vector<Event>& events, TimeNs now, double read_at_s = 0,
                    double batches_behind = 0);
    // Items and removals always come whole, so a store that has only some of the users' changes is
    // still sound. Each index's pages must be taken after this, and stored with it.
    Changes take_changes(size_t user_bytes);
    void reorder(uint64_t seed);

    uint64_t block_count() const;  // in all the users' rows
    std::vector<std::string> ids() const;
    GraphSizes sizes() const;
    const Graph& graph() const { return graph_; }
    GraphWriter& writer() { return writer_; }

private:
    // In storing.cpp:
    size_t take_user(UserId user, Changes& changes);  // gives the bytes
    void take_users(size_t most_bytes, Changes& changes);
    bool is_unused(ItemId item) const;
    void release_unused_items(Changes& changes);
    std::string item_row(ItemId item) const;

    Graph graph_;
    GraphWriter writer_;
    ItemReleases releases_;
    std::deque<Index> indexes_;
};

}  // namespace swingd

// From changes of the graph to the lists that must be published.
//
// A list gets there by one of two paths. Its kept scores are updated from the change itself, or its
// item is marked and a scoring thread runs a whole query, whose result is then kept. Either way the
// list waits in `outgoing` if it differs from the one last sent.
//
// An item that waits for a query, or is being queried, has no kept list. The engine's thread makes
// every call.
#pragma once

#include "live/schedule/query_threads.hpp"
#include "live/scores/updater.hpp"
#include "live/sending/outgoing.hpp"

namespace swingd {

class Refresher {
public:
    Refresher(const Graph& graph, const ScoreOptions& options, const Pace& pace, double tolerance);

    // First, before the writer lets go of the gate; and then, once it has.
    void protect_queries(const GraphChanges& changes) { updater.protect_queries(changes); }
    void follow(const GraphChanges& changes, double read_at_s);

    // Has these items queried again, since what the store says was last sent may have changed.
    void review(const std::vector<ItemId>& items, const Ticket& ticket);
    void set_partitions(const Partitions& partitions);
    void pause(bool paused);

    void collect();  // the results of whole queries

    // Items whose last lists should be read from the store: all that wait for it, then up to
    // `more`.
    std::vector<ItemId> wanted_lists(size_t more);
    void learn(ItemId item, std::string_view record);
    std::vector<Outgoing::Taken> take(size_t limit);
    void acknowledge(const std::vector<ItemId>& items);
    void abandon();  // every list not yet acknowledged is stale again

    // With the gate held alone, for items that are not stale and have no users; then without it.
    void note_release(ItemId item);
    void forget_released();
    void forget_all();  // before the items are renumbered, with no threads running

    const Partitions& partitions() const { return partitions_; }
    uint32_t hash_of(ItemId item) const { return partition_hash(graph_.items().text(item)); }
    bool owns(ItemId item) const {
        return partitions_.state_of(hash_of(item)) == PartitionState::kOwned;
    }
    bool resending();
    double oldest_since_s();  // infinite if nothing is stale

    StaleMarks marks;
    ItemReleases releases;
    Updater updater;
    SentLists sent;
    Outgoing outgoing;
    Histogram publish_latency;
    uint64_t queries = 0;
    uint64_t doubtful_queries = 0;
    QueryThreads threads;  // last, so that they stop before anything they use is gone

private:
    void mark(Schedule& schedule, ItemId item, float drift, const Ticket& ticket);
    void mark_again(const Outgoing::Tickets& tickets);
    float review_drift(ItemId item) const;
    float standing_drift(const ScoreChange& change) const;
    bool withdraws_any(const GraphChanges& changes) const;
    void offer_kept(ItemId item, const Ticket& ticket, std::vector<Mark>& unsendable);
    void settle(QueryResult& result);
    void give_orders();

    const Graph& graph_;
    const uint32_t k_;
    const Pace pace_;
    Partitions partitions_;
    QueryThreads::Orders orders_;
    List list_;  // scratch
    ItemId next_to_learn_ = 0;
};

}  // namespace swingd

// From changes of the graph to the lists that must be published. Every change of an item's state is
// decided here, by the function that the tables name. The engine's thread makes every call.
//
// An item's scores are in one of four states. `keeper` has the kept ones, and the queue's schedule
// has those that are waiting for a query or busy with one.
//
//     From        On                                                 To
//     unkept      `follow`: a change may have moved its list         waiting
//     kept        `follow`: its scores are updated                   kept; its list is offered
//     kept        `follow`: an update is too costly, or fails        waiting
//     kept        memory is short, or its partition goes elsewhere   unkept
//     waiting     a scoring thread takes it                          busy
//     busy        `follow`: its query cannot follow a change         busy, and then waiting
//     busy        `settle`: its result is collected                  see `Verdict`
//     any other   `review`                                           waiting
//     any         `requery`                                          waiting
//
// Beside that, its list is in one of three states, in `outgoing`. A newer list can be queued while
// the last is on its way.
//
//     sent        a list is offered that differs from the last       queued
//     queued      a list is offered that equals the last             sent
//     queued      `take`                                             on its way
//     queued      `review`, or `set_partitions` loses one            sent; the item is in doubt
//     on its way  `acknowledge`                                      sent
//     on its way  `abandon`                                          sent; the item is in doubt
//
// An item in doubt is waiting, unless it is kept. Then it is *due*, until `collect` finds its
// partition owned and offers its list. So is one whose scores change while that is pending.
//
// An item is *stale* while it is waiting, busy or due, its list is not sent, or its level is held
// (see `LevelMoves`). `marks` has the stale items. They are stored, and begin in doubt.
#pragma once

#include "live/item_partitions.hpp"
#include "live/schedule/query_queue.hpp"
#include "live/sending/due_lists.hpp"
#include "live/sending/outgoing.hpp"
#include "live/updates/updater.hpp"

namespace swingd {

class Refresher {
public:
    Refresher(const Graph& graph, const ItemReleases& releases, const ScoreOptions& options,
              const RefreshOptions& refresh, double tolerance,
              std::shared_ptr<ScoringThreads> threads);

    void follow(const GraphChanges& changes);  // after `keeper.protect_queries`, without the gate

    // Has these items' lists compared anew, since what the store says was sent may have changed.
    void review(const std::vector<ItemId>& items, bool resend = false);
    void requery(const std::vector<ItemId>& items, bool resend = false);  // trusts no kept list
    void set_partitions(const Partitions& next);
    void pause(bool paused);

    void collect();  // the results of whole queries, and some lists that are due

    // Items whose last lists should be read from the store: all that wait for it, and `more`.
    std::vector<ItemId> wanted_lists(size_t more);
    void learn(ItemId item, std::string_view record);
    std::vector<Outgoing::Taken> take(size_t limit);
    void acknowledge(const std::vector<ItemId>& items);
    void abandon();  // every list not yet acknowledged is stale again

    // With the gate held alone, for items that are not stale and have no users; then without it.
    void note_release(ItemId item);
    void forget_released();
    void forget_all();  // before the items are renumbered, with no threads running

    const Histogram& publish_latency() const { return publish_latency_; }
    bool resending();
    double oldest_since_s();  // infinite if nothing is stale

    StaleMarks marks;
    ItemPartitions partitions;
    ListKeeper keeper;
    Updater updater;
    SentLists sent;
    Outgoing outgoing;
    uint64_t queries = 0;
    uint64_t doubtful_queries = 0;
    QueryQueue queue;  // last, so that the threads stop before anything they use is gone

private:
    // What becomes of a query's result. Unless it is withheld, its list is offered.
    enum class Verdict : uint8_t {
        kWithheld,  // it must not be sent: the item is waiting, in its old place
        kDoubtful,  // its sample was too small: the item is waiting, for a larger one
        kOutdated,  // it could not be brought up to the present: the item is waiting
        kUnkept,    // it was not tracked, or the item is already waiting again
        kKept,
    };

    void mark(Schedule& schedule, ItemId item, float drift, const Staleness& staleness);
    void doubt(Schedule& schedule, ItemId item, float drift, const Staleness& staleness);
    void mark_again(const Outgoing::StaleItems& stale);
    float review_drift(ItemId item) const;
    float target_drift(const ScoreChange& change) const;
    bool withdraws_any(const GraphChanges& changes) const;
    bool offer_kept(ItemId item, const Staleness& staleness);
    void offer_due();
    Verdict judge(const QueryResult& result);
    void settle(const QueryResult& result);
    void offer_result(const QueryResult& result, std::optional<KeptList> kept,
                      const Staleness& staleness);
    void give_orders();

    const Graph& graph_;
    const ItemReleases& releases_;
    const uint32_t k_;
    const RefreshOptions refresh_;
    const size_t sharer_;  // its number in the shares of the time for updates
    DueLists due_;
    QueryQueue::Orders orders_;
    Histogram publish_latency_;
    List list_;  // scratch
    ItemId next_to_learn_ = 0;
};

}  // namespace swingd

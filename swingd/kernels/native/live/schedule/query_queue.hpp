// One index's queries: the schedule that the scoring threads take its items from, and the results
// that they leave for the engine. It is all under the lock of those threads.
#pragma once

#include <deque>
#include <map>
#include <memory>
#include <string>
#include <unordered_map>
#include <utility>

#include "live/item_releases.hpp"
#include "live/kept/tracked_queries.hpp"
#include "live/schedule/schedule.hpp"
#include "live/schedule/scoring_threads.hpp"
#include "live/timing.hpp"
#include "score/scorer.hpp"

namespace swingd {

struct QueryResult {
    ItemId item;
    uint64_t epoch;
    uint32_t effort;
    uint32_t releases = 0;     // their count, when the query began
    double cost_s = 0;         // 0 if it was not measured
    bool was_stopped = false;  // before its end, so the ranking means nothing
    Ranking ranking{};
    std::shared_ptr<TrackedQuery> tracked{};  // if tracked, the ranking has runners-up
};

class QueryQueue {
public:
    struct Shared {
        const Graph& graph;
        const ItemReleases& releases;
        TrackedQueries& tracked_queries;
        StaleMarks& marks;
    };

    QueryQueue(const Shared& shared, const ScoreOptions& options, const RefreshOptions& refresh,
               std::shared_ptr<ScoringThreads> threads);
    ~QueryQueue();  // stops the threads

    ScoringThreads& threads() const { return *threads_; }
    size_t most_busy() const { return most_busy_; }
    // Queries on the calling thread, and measures no cost. `in_pauses`, if given, is called
    // wherever a query could let events in, and may do all that the engine's thread does but this.
    size_t run_here(size_t count, void (*in_pauses)(void*) = nullptr, void* argument = nullptr);

    // Each item stays busy until the caller finishes it. Rethrows what killed a thread.
    std::deque<QueryResult> take_results();

    // Runs `change` on the schedule under the lock, then wakes the threads if they have work.
    template <class Change>
    void edit(Change&& change) {
        const Lock hold(threads_->mutex_);
        change(schedule_);
        if (can_take() && schedule_.has_waiting()) {
            threads_->work_.notify_all();
        }
    }
    template <class Look>
    auto read(Look&& look) {
        const Lock hold(threads_->mutex_);
        return look(std::as_const(schedule_));
    }

    struct Orders {
        bool paused = false;    // no item is taken, so that a backlog is ingested first
        size_t lists_held = 0;  // by the engine: they count with the busy items against a limit
        uint64_t epoch = 0;     // each result carries the one in which its query began
        double track_from_s = 0;
        uint32_t least_tracked_degree = 0;
    };
    void set_orders(const Orders& orders);
    void set_effort(ItemId item, uint32_t effort);  // of its later queries

    std::map<std::string, Histogram> query_times();

private:
    friend class ScoringThreads;
    using Lock = std::unique_lock<std::mutex>;

    bool can_take() const;
    QueryResult query(Lock& hold, ItemId item, Scorer& scorer, Interlude* interlude);

    const Shared shared_;
    const ScoreOptions options_;
    const size_t most_busy_;
    const std::shared_ptr<ScoringThreads> threads_;

    Schedule schedule_;
    Orders orders_;
    std::unordered_map<ItemId, uint32_t> efforts_;
    std::deque<QueryResult> results_;
    std::map<std::string_view, Histogram> query_times_;  // by arm, a literal
    double served_s_ = 0;                                // the threads' time that it has had
    Scorer own_scorer_;                                  // for `run_here`
};

}  // namespace swingd

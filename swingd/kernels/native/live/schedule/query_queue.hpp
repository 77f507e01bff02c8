// The scoring threads. They take items from the schedule, run whole queries and leave the results
// for the engine. Between queries, and in the pauses of long ones, they help with the engine's
// updates. They never touch Python, so nothing that the interpreter does can stall them.
#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
#include <map>
#include <mutex>
#include <string>
#include <thread>
#include <unordered_map>
#include <utility>

#include "live/item_releases.hpp"
#include "live/kept/tracked_queries.hpp"
#include "live/schedule/schedule.hpp"
#include "live/task_runner.hpp"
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

class QueryThreads final : public TaskRunner {
public:
    struct Shared {
        const Graph& graph;
        const ItemReleases& releases;
        TrackedQueries& tracked_queries;
        StaleMarks& marks;
    };

    QueryThreads(const Shared& shared, const ScoreOptions& options, const RefreshOptions& refresh);
    ~QueryThreads() { stop(); }

    void start();
    void stop();  // cuts short the running queries, and any others until the next `start`
    const std::atomic<bool>& stopping() const { return stopping_; }
    // Queries on the calling thread, and measures no cost. `in_pauses`, if given, is called
    // wherever a query could let events in, and may do all that the engine's thread does but this.
    size_t run_here(size_t count, void (*in_pauses)(void*) = nullptr, void* argument = nullptr);

    // Each item stays busy until the caller finishes it. Rethrows what killed a thread.
    std::deque<QueryResult> take_results();
    void wait(double timeout_s);  // until results are worth taking, or `wake`
    void wake();

    // Runs `change` on the schedule under its lock, then wakes the threads if they have work.
    template <class Change>
    void edit(Change&& change) {
        const std::lock_guard<std::mutex> hold(mutex_);
        change(schedule_);
        if (can_take() && schedule_.has_waiting()) {
            work_.notify_all();
        }
    }
    template <class Look>
    auto read(Look&& look) {
        const std::lock_guard<std::mutex> hold(mutex_);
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

    double run_all(size_t count, double expected_s, const Task& task) override;

private:
    class Worker;
    using Lock = std::unique_lock<std::mutex>;

    struct Round {
        const Task& task;
        const size_t count;
        std::atomic<size_t> next{0};
        // Under the lock:
        uint32_t helpers = 0;
        double helped_s = 0;
        std::exception_ptr failure{};
    };

    bool can_take() const;
    void query(Lock& hold, QueryResult& result, double now_s, Scorer& scorer, Interlude* interlude);
    QueryResult begin_result(ItemId item) const;
    bool wants_help() const;
    void work_on(Lock& hold, Round& round, size_t member);
    void run(size_t member);

    const Shared shared_;
    const ScoreOptions options_;
    const uint32_t thread_count_;
    const size_t most_busy_;

    std::mutex mutex_;
    std::condition_variable work_;
    std::condition_variable results_ready_;
    std::condition_variable round_done_;
    Schedule schedule_;
    Orders orders_;
    std::unordered_map<ItemId, uint32_t> efforts_;
    std::deque<QueryResult> results_;
    std::map<std::string_view, Histogram> query_times_;  // by arm, a literal
    std::exception_ptr failure_;
    Round* round_ = nullptr;
    double first_result_s_ = 0;
    bool woken_ = false;

    std::atomic<bool> stopping_{false};
    Scorer own_scorer_;  // for `run_here`
    std::vector<std::thread> threads_;
};

}  // namespace swingd

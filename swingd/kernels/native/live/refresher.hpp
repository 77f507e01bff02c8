// The scoring threads: they take stale items from the schedule and leave finished records for the
// engine. They never touch Python, so nothing that the interpreter does can stall them.
#pragma once

#include <condition_variable>
#include <deque>
#include <map>
#include <mutex>
#include <string>
#include <thread>

#include "live/schedule.hpp"
#include "score/scorer.hpp"

namespace swingd {

struct Histogram {
    static constexpr std::array<double, 21> kBoundsS = {
        1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 2.5e-3, 5e-3, 0.01, 0.025, 0.05, 0.1,
        0.25, 0.5,  1,    2.5,  5,    10,     30,   60,   120,   300};
    std::array<uint64_t, kBoundsS.size() + 1> counts{};
    double sum_s = 0;

    void add(double seconds);
};

struct Result {
    ItemId item;
    std::string id, record;  // no record: the list is empty
    uint64_t epoch;
};

double steady_seconds();

class Refresher {
public:
    Refresher(const Graph& graph, const ScoreOptions& options, const Pace& pace);
    ~Refresher() { stop(); }

    void start();
    void stop();
    size_t step(size_t count);  // scores on the calling thread, and measures no cost

    // The record that a query gives now. Any thread may ask.
    std::string query(ItemId item, Method method, uint32_t k);

    std::vector<Result> take_results(size_t limit);  // rethrows what killed a scoring thread
    void wait(double timeout_s);                     // until results are worth taking, or `ring`
    void ring();

    // Runs `change` on the schedule under its lock, then wakes the threads.
    template <class Change>
    void edit(Change&& change) {
        std::lock_guard<std::mutex> hold(mutex_);
        change(schedule_);
        work_.notify_all();
    }
    template <class Look>
    auto read(Look&& look) {
        std::lock_guard<std::mutex> hold(mutex_);
        return look(schedule_);
    }

    // While items are held none is taken, so a backlog is ingested first.
    void hold(bool held);
    // Results begun before a partition was lost are put back: another worker may since have
    // published a newer list.
    void set_duties(std::vector<Duty> duties, bool lost_any);
    // The writer calls this, holding the gate, for each item number that it releases.
    void note_release(ItemId item);

    std::map<std::string, Histogram> query_times();

private:
    class Worker;

    bool score(Scorer& scorer, const ScoreOptions& options, Ranking& ranking, Result& result,
               Interlude* interlude = nullptr);
    bool can_take() const { return !held_ && schedule_.busy_count() < most_busy_; }
    void run();

    const Graph& graph_;
    const ScoreOptions options_;
    const uint32_t thread_count_;
    const size_t most_busy_;

    // Under the graph's gate: a number released during a query may by now name another item.
    std::vector<uint32_t> released_in_;
    uint32_t releases_ = 0;

    std::mutex mutex_;
    std::condition_variable work_, bell_;
    Schedule schedule_;
    std::deque<Result> results_;
    std::map<std::string_view, Histogram> query_times_;  // by arm, a literal
    std::exception_ptr failure_;
    uint64_t epoch_ = 0;
    double first_result_s_ = 0;
    bool held_ = false, rung_ = false;

    std::mutex query_mutex_;
    Scorer query_scorer_;
    std::atomic<bool> stopping_{false};
    std::vector<std::thread> threads_;
};

}  // namespace swingd

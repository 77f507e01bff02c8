// The scoring threads, which all indexes share. They run whole queries, each time for the index
// that has had the least of their time, so a costly index cannot starve a cheap one. Between
// queries, and in the pauses of long ones, they help with the engine's updates. They never touch
// Python, so nothing that the interpreter does can stall them.
#pragma once

#include <atomic>
#include <cmath>
#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <thread>
#include <vector>

#include "live/schedule/time_shares.hpp"
#include "live/task_runner.hpp"

namespace swingd {

class QueryQueue;

class ScoringThreads final : public TaskRunner {
public:
    explicit ScoringThreads(uint32_t count) : count_(count) {}
    ~ScoringThreads() { stop(); }

    uint32_t count() const { return count_; }
    void start();
    void stop();  // cuts short the running queries, and any others until the next `start`
    const std::atomic<bool>& stopping() const { return stopping_; }

    void wait(double timeout_s);  // until results are worth taking, or `wake`
    void wake();

    double run_all(size_t count, double expected_s, const Task& task) override;

    TimeShares update_shares;  // for the engine's thread alone

private:
    friend class QueryQueue;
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

    bool wants_help() const;
    void work_on(Lock& hold, Round& round, size_t member);
    void run(size_t member);

    const uint32_t count_;

    std::mutex mutex_;
    std::condition_variable work_;
    std::condition_variable results_ready_;
    std::condition_variable round_done_;
    std::vector<QueryQueue*> queues_;
    double least_served_s_ = 0;  // by a queue that was last given a turn
    std::exception_ptr failure_;
    Round* round_ = nullptr;
    double first_result_s_ = HUGE_VAL;  // of those that the engine has not been woken for
    bool woken_ = false;

    std::atomic<bool> stopping_{false};
    std::vector<std::thread> threads_;
};

}  // namespace swingd

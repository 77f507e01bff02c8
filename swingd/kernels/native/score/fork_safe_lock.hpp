// The lock of a graph in a Python process: many readers or one change, and a waiting change goes
// first. It also stands up to the two things that such a process does in the middle of a query.
//
// It may fork. A fork waits for a change in progress, and the child starts with no readers.
//
// It may run a signal handler, which can change the graph or wait for a thread that does. So a
// reader pauses around handlers. A change waits only briefly for a paused reader, who then learns
// that it must start again.
#pragma once

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <mutex>

#include "graph/gate.hpp"

namespace swingd {

class ForkSafeLock {
public:
    explicit ForkSafeLock(Gate& gate);  // the graph's own, which readers take and a fork must reset
    ~ForkSafeLock();
    ForkSafeLock(const ForkSafeLock&) = delete;
    ForkSafeLock& operator=(const ForkSafeLock&) = delete;

    // Returns once the caller is alone with the graph, which lasts as long as the result.
    std::unique_lock<std::mutex> change();

    class Reading {
    public:
        explicit Reading(ForkSafeLock& lock);
        ~Reading();
        Reading(const Reading&) = delete;
        Reading& operator=(const Reading&) = delete;

        void pause();
        bool resume();  // false if the graph may have changed meanwhile

    private:
        ForkSafeLock& lock_;
        uint64_t changes_seen_ = 0;
    };

private:
    static void before_fork();
    static void after_fork_in_parent();
    static void after_fork_in_child();

    Gate* gate_;
    std::mutex mutex_;
    std::condition_variable turn_;
    int readers_ = 0;  // not counting the paused
    int paused_ = 0;
    int waiting_changes_ = 0;
    uint64_t changes_ = 0;
    std::chrono::steady_clock::time_point paused_at_;
};

}  // namespace swingd

// The graph's lock: many readers or one writer, and a waiting writer goes first, so that
// ingest is never starved by a stream of queries. Use with std::shared_lock and std::unique_lock.
#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>

namespace swingd {

class Gate {
public:
    void lock() {
        std::unique_lock<std::mutex> hold(mutex_);
        ++writers_;
        changed_.wait(hold, [&] { return readers_ == 0 && !writing_; });
        writing_ = true;
    }

    void unlock() {
        std::lock_guard<std::mutex> hold(mutex_);
        writing_ = false;
        --writers_;
        changed_.notify_all();
    }

    // Not re-entrant: a second shared lock on one thread would wait behind a writer for ever.
    void lock_shared() {
        std::unique_lock<std::mutex> hold(mutex_);
        changed_.wait(hold, [&] { return writers_ == 0; });
        ++readers_;
    }

    void unlock_shared() {
        std::lock_guard<std::mutex> hold(mutex_);
        if (--readers_ == 0 && writers_ != 0) changed_.notify_all();
    }

    // A long reader polls this, and steps out and in again when it is true.
    bool writer_waits() const { return writers_.load(std::memory_order_relaxed) != 0; }

private:
    std::mutex mutex_;
    std::condition_variable changed_;
    std::atomic<int> writers_{0};  // waiting or writing
    int readers_ = 0;
    bool writing_ = false;
};

}  // namespace swingd

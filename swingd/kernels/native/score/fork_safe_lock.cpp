#include "score/fork_safe_lock.hpp"

#include <pthread.h>

#include <new>
#include <unordered_set>

namespace swingd {
namespace {

// A pause with no handler to run is a wait for the GIL, which other threads give up every 5 ms.
constexpr std::chrono::milliseconds kLongestPause{200};

struct Registry {
    std::mutex mutex;
    std::unordered_set<ForkSafeLock*> locks;
};

// Never destroyed, since a graph may outlive the static objects.
Registry& registry() {
    static auto* const registry = new Registry;
    return *registry;
}

}  // namespace

ForkSafeLock::ForkSafeLock(Gate& gate) : gate_(&gate) {
    Registry& all = registry();
    static const int failure =
        pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child);
    if (failure != 0) {
        throw std::bad_alloc();
    }
    const std::lock_guard<std::mutex> hold(all.mutex);
    all.locks.insert(this);
}

ForkSafeLock::~ForkSafeLock() {
    const std::lock_guard<std::mutex> hold(registry().mutex);
    registry().locks.erase(this);
}

std::unique_lock<std::mutex> ForkSafeLock::change() {
    std::unique_lock<std::mutex> hold(mutex_);
    ++waiting_changes_;
    for (;;) {
        if (readers_ != 0) {
            turn_.wait(hold);
        } else if (paused_ != 0 && std::chrono::steady_clock::now() < paused_at_ + kLongestPause) {
            turn_.wait_until(hold, paused_at_ + kLongestPause);
        } else {
            break;
        }
    }
    --waiting_changes_;
    ++changes_;
    turn_.notify_all();
    return hold;
}

ForkSafeLock::Reading::Reading(ForkSafeLock& lock) : lock_(lock) {
    std::unique_lock<std::mutex> hold(lock_.mutex_);
    lock_.turn_.wait(hold, [&] { return lock_.waiting_changes_ == 0; });
    ++lock_.readers_;
    changes_seen_ = lock_.changes_;
}

ForkSafeLock::Reading::~Reading() {
    const std::lock_guard<std::mutex> hold(lock_.mutex_);
    --lock_.readers_;
    if (lock_.readers_ == 0 && lock_.waiting_changes_ != 0) {
        lock_.turn_.notify_all();
    }
}

void ForkSafeLock::Reading::pause() {
    const std::lock_guard<std::mutex> hold(lock_.mutex_);
    --lock_.readers_;
    ++lock_.paused_;
    lock_.paused_at_ = std::chrono::steady_clock::now();
    lock_.turn_.notify_all();
}

bool ForkSafeLock::Reading::resume() {
    const std::lock_guard<std::mutex> hold(lock_.mutex_);
    ++lock_.readers_;
    --lock_.paused_;
    return lock_.changes_ == changes_seen_;
}

void ForkSafeLock::before_fork() {
    registry().mutex.lock();
    for (ForkSafeLock* lock : registry().locks) {
        lock->mutex_.lock();
    }
}

void ForkSafeLock::after_fork_in_parent() {
    for (ForkSafeLock* lock : registry().locks) {
        lock->mutex_.unlock();
    }
    registry().mutex.unlock();
}

// The threads that were reading or waiting are not in the child. The one that forked can only
// have been paused.
void ForkSafeLock::after_fork_in_child() {
    for (ForkSafeLock* lock : registry().locks) {
        new (&lock->turn_) std::condition_variable;
        lock->readers_ = 0;
        lock->waiting_changes_ = 0;
        new (lock->gate_) Gate;
        lock->mutex_.unlock();
    }
    registry().mutex.unlock();
}

}  // namespace swingd

#include "live/schedule/query_threads.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <shared_mutex>
#include <utility>

#ifdef __linux__
#include <pthread.h>
#include <sys/resource.h>
#include <unistd.h>
#endif

namespace swingd {
namespace {

using Seconds = std::chrono::duration<double>;

// Lists between querying and sending: enough to fill large batches, and a few MB at most.
constexpr size_t kBusyNeighbors = 80'000;
constexpr size_t kLeastBusy = 64;
constexpr size_t kMostBusy = 4096;
// Waking the engine costs more than a small query, so results gather for this long.
constexpr double kGatherS = 0.005;
constexpr double kSliceS = 0.002;  // of a slow query, and then of quick ones
// Waking a thread on a busy machine can take about this long, so shorter rounds are not shared.
constexpr double kWorthSharingS = 0.002;
constexpr double kLongestSleepS = 3600;

void yield_to_ingest() {
#ifdef __linux__  // where niceness is a thread's own
    pthread_setname_np(pthread_self(), "swingd-score");
    constexpr int kNicer = 5;
    setpriority(PRIO_PROCESS, gettid(), getpriority(PRIO_PROCESS, gettid()) + kNicer);
#endif
}

class Callback final : public Interlude {
public:
    Callback(void (*call)(void*), void* argument) : call_(call), argument_(argument) {}

    bool due() override { return call_ != nullptr; }
    void run() override { call_(argument_); }

private:
    void (*const call_)(void*);
    void* const argument_;
};

}  // namespace

QueryThreads::QueryThreads(const Shared& shared, const ScoreOptions& options,
                           const RefreshOptions& refresh)
    : shared_(shared),
      options_(options),
      thread_count_(refresh.threads),
      most_busy_(std::clamp(kBusyNeighbors / options.k, kLeastBusy, kMostBusy)),
      schedule_(refresh, shared.marks) {}

void QueryThreads::start() {
    stopping_ = false;
    while (threads_.size() < thread_count_) {
        threads_.emplace_back([this, member = threads_.size() + 1] { run(member); });
    }
}

void QueryThreads::stop() {
    Lock hold(mutex_);
    stopping_ = true;
    work_.notify_all();
    hold.unlock();
    for (std::thread& thread : threads_) {
        thread.join();
    }
    threads_.clear();
}

bool QueryThreads::can_take() const {
    return !orders_.paused && schedule_.busy_count() + orders_.lists_held < most_busy_;
}

QueryResult QueryThreads::begin_result(ItemId item) const {
    const auto effort = efforts_.find(item);
    return {item, orders_.epoch, effort == efforts_.end() ? 0 : effort->second};
}

// It lets go of the lock meanwhile.
void QueryThreads::query(Lock& hold, QueryResult& result, double now_s, Scorer& scorer,
                         Interlude* interlude) {
    const Orders orders = orders_;
    hold.unlock();
    ScoreOptions options = options_;
    options.effort = result.effort;
    std::shared_lock<Gate> reading(shared_.graph.gate);
    result.releases = shared_.releases.count();
    const Column& users = shared_.graph.users_of(result.item);
    if (now_s >= orders.track_from_s && users.size() >= orders.least_tracked_degree) {
        result.tracked = shared_.tracked_queries.begin(result.item, users);
        options.spare = options.k;
    }
    reading.unlock();
    const Snapshot* snapshot = result.tracked ? &result.tracked->snapshot : nullptr;
    result.was_stopped = !scorer.top_k(shared_.graph, result.item, options, result.ranking,
                                       &stopping_, interlude, snapshot);
    if (result.tracked) {
        result.tracked->running = false;
    }
    hold.lock();
}

// One scoring thread. It shares its time evenly between a slow query and any quick items that
// wait, so that hubs hold up no small item even when every thread has one.
class QueryThreads::Worker final : Interlude {
public:
    Worker(QueryThreads& owner, size_t member)
        : owner_(owner), schedule_(owner.schedule_), member_(member) {}

    void serve() {
        Lock hold(owner_.mutex_);
        while (!owner_.stopping_) {
            if (help(hold)) {
                continue;
            }
            const double now_s = steady_seconds();
            const ItemId item = owner_.can_take() ? schedule_.take(now_s) : kNone;
            wake_engine_unless_soon(item == kNone ? HUGE_VAL : now_s + schedule_.cost_s(item));
            if (item != kNone) {
                query(hold, item, scorer_, schedule_.is_quick(item) ? nullptr : this);
                continue;
            }
            const double sleep_s = owner_.can_take() ? schedule_.next_wake_s() - now_s : HUGE_VAL;
            owner_.work_.wait_for(hold, Seconds(std::min(sleep_s, kLongestSleepS)));
        }
    }

private:
    bool due() override { return steady_seconds() >= pause_at_s_; }

    void run() override {
        Lock hold(owner_.mutex_);
        help(hold);
        const double until_s = steady_seconds() + kSliceS;
        while (!owner_.stopping_ && owner_.can_take() && steady_seconds() < until_s) {
            const ItemId item = schedule_.take_quick();
            if (item == kNone) {
                break;
            }
            query(hold, item, quick_scorer_, nullptr);
        }
        pause_at_s_ = steady_seconds() + kSliceS;
        wake_engine_unless_soon(pause_at_s_);
    }

    bool help(Lock& hold) {
        if (!owner_.wants_help()) {
            return false;
        }
        Round& round = *owner_.round_;
        ++round.helpers;
        const double began_s = own_cpu_s();
        owner_.work_on(hold, round, member_);
        const double took_s = own_cpu_s() - began_s;
        charged_s_ += took_s;
        round.helped_s += took_s;
        --round.helpers;
        owner_.round_done_.notify_one();
        return true;
    }

    void wake_engine_unless_soon(double next_result_s) {
        if (owner_.results_.empty() || next_result_s <= owner_.first_result_s_ + kGatherS) {
            return;
        }
        if (!std::exchange(owner_.woken_, true)) {
            owner_.results_ready_.notify_one();
        }
    }

    double own_cpu_s() const { return thread_cpu_seconds() - charged_s_; }

    void query(Lock& hold, ItemId item, Scorer& scorer, Interlude* interlude) {
        QueryResult result = owner_.begin_result(item);
        const double now_s = steady_seconds();
        if (interlude != nullptr) {
            pause_at_s_ = now_s + kSliceS;
        }
        const double began_s = own_cpu_s();
        owner_.query(hold, result, now_s, scorer, interlude);
        result.cost_s = own_cpu_s() - began_s;
        charged_s_ += result.cost_s;
        const double done_s = steady_seconds();
        if (!result.was_stopped) {
            schedule_.scored(item, result.cost_s, done_s);
            owner_.query_times_[result.ranking.arm].add(result.cost_s);
        }
        if (owner_.results_.empty()) {
            owner_.first_result_s_ = done_s;
        }
        owner_.results_.push_back(std::move(result));
    }

    QueryThreads& owner_;
    Schedule& schedule_;
    const size_t member_;
    Scorer scorer_;
    Scorer quick_scorer_;
    double pause_at_s_ = 0;
    // Spent on finished work, so that a slow query does not pay for what ran in its pauses.
    double charged_s_ = 0;
};

void QueryThreads::run(size_t member) {
    yield_to_ingest();
    try {
        Worker(*this, member).serve();
    } catch (...) {
        edit([&](Schedule&) { failure_ = std::current_exception(); });
        wake();
    }
}

// The engine works too, so one thread fewer fills the cores that were given to scoring.
bool QueryThreads::wants_help() const {
    return round_ != nullptr && round_->next < round_->count && round_->helpers + 1 < thread_count_;
}

// It lets go of the lock meanwhile.
void QueryThreads::work_on(Lock& hold, Round& round, size_t member) {
    hold.unlock();
    std::exception_ptr failure;
    try {
        for (size_t number = round.next++; number < round.count; number = round.next++) {
            round.task(number, member);
        }
    } catch (...) {
        failure = std::current_exception();
        round.next = round.count;
    }
    hold.lock();
    if (failure) {
        round.failure = failure;
    }
}

double QueryThreads::run_all(size_t count, double expected_s, const Task& task) {
    if (count == 0) {
        return 0;
    }
    Round round{task, count};
    const double began_s = thread_cpu_seconds();
    Lock hold(mutex_);
    if (count > 1 && expected_s > kWorthSharingS) {
        round_ = &round;
        work_.notify_all();
    }
    work_on(hold, round, 0);
    round_ = nullptr;
    round_done_.wait(hold, [&] { return round.helpers == 0; });
    if (round.failure) {
        std::rethrow_exception(round.failure);
    }
    return threads_.empty() ? 0 : thread_cpu_seconds() - began_s + round.helped_s;
}

size_t QueryThreads::run_here(size_t count, void (*in_pauses)(void*), void* argument) {
    Callback callback(in_pauses, argument);
    Lock hold(mutex_);
    size_t done = 0;
    for (; done < count && can_take() && !stopping_; ++done) {
        QueryResult result = begin_result(schedule_.take(0));
        if (result.item == kNone) {
            break;
        }
        query(hold, result, steady_seconds(), own_scorer_, &callback);
        results_.push_back(std::move(result));
    }
    return done;
}

std::deque<QueryResult> QueryThreads::take_results() {
    const Lock hold(mutex_);
    if (failure_) {
        std::rethrow_exception(failure_);
    }
    return std::exchange(results_, {});
}

void QueryThreads::wait(double timeout_s) {
    Lock hold(mutex_);
    results_ready_.wait_for(hold, Seconds(timeout_s), [&] { return woken_; });
    woken_ = false;
}

void QueryThreads::wake() {
    const Lock hold(mutex_);
    woken_ = true;
    results_ready_.notify_one();
}

void QueryThreads::set_orders(const Orders& orders) {
    const Lock hold(mutex_);
    const bool could_take = can_take();
    orders_ = orders;
    if (!could_take && can_take()) {
        work_.notify_all();
    }
}

void QueryThreads::set_effort(ItemId item, uint32_t effort) {
    const Lock hold(mutex_);
    if (effort == 0) {
        efforts_.erase(item);
    } else {
        efforts_[item] = effort;
    }
}

std::map<std::string, Histogram> QueryThreads::query_times() {
    const Lock hold(mutex_);
    return {query_times_.begin(), query_times_.end()};
}

}  // namespace swingd

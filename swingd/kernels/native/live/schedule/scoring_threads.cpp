#include "live/schedule/scoring_threads.hpp"

#include <algorithm>
#include <chrono>
#include <utility>

#include "live/schedule/query_queue.hpp"

#ifdef __linux__
#include <pthread.h>
#include <sys/resource.h>
#include <unistd.h>
#endif

namespace swingd {
namespace {

using Seconds = std::chrono::duration<double>;

// Waking the engine costs more than a small query, so results gather for this long.
constexpr double kGatherS = 0.005;
constexpr double kSliceS = 0.002;  // of a slow query, and then of quick ones
// Waking a thread on a busy machine can take about this long, so shorter rounds are not shared.
constexpr double kWorthSharingS = 0.002;
// The transactions of so many indexes fill a core. If that leaves none, a helper is often put off
// its core in the middle of a task, so only long rounds are shared. With four indexes on two cores,
// that saves a seventh of the CPU (`python -m benchmarks.indexes equal`).
constexpr size_t kIndexesACore = 4;
constexpr double kWorthCrowdingS = 0.05;
constexpr double kLongestSleepS = 3600;

void yield_to_ingest() {
#ifdef __linux__  // where niceness is a thread's own
    pthread_setname_np(pthread_self(), "swingd-score");
    constexpr int kNicer = 5;
    setpriority(PRIO_PROCESS, gettid(), getpriority(PRIO_PROCESS, gettid()) + kNicer);
#endif
}

}  // namespace

void ScoringThreads::start() {
    stopping_ = false;
    while (threads_.size() < count_) {
        threads_.emplace_back([this, member = threads_.size() + 1] { run(member); });
    }
}

void ScoringThreads::stop() {
    Lock hold(mutex_);
    stopping_ = true;
    work_.notify_all();
    hold.unlock();
    for (std::thread& thread : threads_) {
        thread.join();
    }
    threads_.clear();
}

// One scoring thread. It shares its time evenly between a slow query and any quick items that
// wait, so that hubs hold up no small item even when every thread has one.
class ScoringThreads::Worker final : Interlude {
public:
    Worker(ScoringThreads& owner, size_t member) : owner_(owner), member_(member) {}

    void serve() {
        Lock hold(owner_.mutex_);
        while (!owner_.stopping_) {
            if (help(hold)) {
                continue;
            }
            const double now_s = steady_seconds();
            const Turn turn = next_turn([&](Schedule& schedule) { return schedule.take(now_s); });
            if (turn.queue == nullptr) {
                wake_engine_unless_soon(HUGE_VAL);
                owner_.work_.wait_for(hold, Seconds(sleep_s(now_s)));
                continue;
            }
            const Schedule& schedule = turn.queue->schedule_;
            wake_engine_unless_soon(now_s + schedule.cost_s(turn.item));
            query(hold, turn, scorer_, schedule.is_quick(turn.item) ? nullptr : this);
        }
    }

private:
    struct Turn {
        QueryQueue* queue = nullptr;  // null if none has an item to give
        ItemId item = kNone;
    };

    // A queue that has been idle gets no credit for that time.
    template <class Take>
    Turn next_turn(Take&& take) {
        std::vector<QueryQueue*>& queues = owner_.queues_;
        std::sort(queues.begin(), queues.end(), [](const QueryQueue* a, const QueryQueue* b) {
            return a->served_s_ < b->served_s_;
        });
        for (QueryQueue* queue : queues) {
            const ItemId item = queue->can_take() ? take(queue->schedule_) : kNone;
            if (item != kNone) {
                queue->served_s_ = std::max(queue->served_s_, owner_.least_served_s_);
                return {queue, item};
            }
        }
        return {};
    }

    double sleep_s(double now_s) const {
        double sleep_s = kLongestSleepS;
        for (const QueryQueue* queue : owner_.queues_) {
            if (queue->can_take()) {
                sleep_s = std::min(sleep_s, queue->schedule_.next_wake_s() - now_s);
            }
        }
        return sleep_s;
    }

    bool due() override { return steady_seconds() >= pause_at_s_; }

    void run() override {
        Lock hold(owner_.mutex_);
        help(hold);
        const double until_s = steady_seconds() + kSliceS;
        while (!owner_.stopping_ && steady_seconds() < until_s) {
            const Turn turn = next_turn([](Schedule& schedule) { return schedule.take_quick(); });
            if (turn.queue == nullptr) {
                break;
            }
            query(hold, turn, quick_scorer_, nullptr);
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
        if (next_result_s <= owner_.first_result_s_ + kGatherS) {
            return;
        }
        owner_.first_result_s_ = HUGE_VAL;
        if (!std::exchange(owner_.woken_, true)) {
            owner_.results_ready_.notify_one();
        }
    }

    double own_cpu_s() const { return thread_cpu_seconds() - charged_s_; }

    // The queue is charged by an estimate meanwhile, so that other threads turn to other queues.
    void query(Lock& hold, const Turn& turn, Scorer& scorer, Interlude* interlude) {
        QueryQueue& queue = *turn.queue;
        if (&scorer == &scorer_) {  // a turn in a pause passes over queues with only slow items
            owner_.least_served_s_ = queue.served_s_;
        }
        const double expected_s = queue.schedule_.cost_s(turn.item);
        queue.served_s_ += expected_s;
        if (interlude != nullptr) {
            pause_at_s_ = steady_seconds() + kSliceS;
        }
        const double began_s = own_cpu_s();
        QueryResult result = queue.query(hold, turn.item, scorer, interlude);
        result.cost_s = own_cpu_s() - began_s;
        charged_s_ += result.cost_s;
        queue.served_s_ += result.cost_s - expected_s;
        const double done_s = steady_seconds();
        if (!result.was_stopped) {
            queue.schedule_.scored(turn.item, result.cost_s, done_s);
            queue.query_times_[result.ranking.arm].add(result.cost_s);
        }
        owner_.first_result_s_ = std::min(owner_.first_result_s_, done_s);
        queue.results_.push_back(std::move(result));
    }

    ScoringThreads& owner_;
    const size_t member_;
    Scorer scorer_;
    Scorer quick_scorer_;
    double pause_at_s_ = 0;
    // Spent on finished work, so that a slow query does not pay for what ran in its pauses.
    double charged_s_ = 0;
};

void ScoringThreads::run(size_t member) {
    yield_to_ingest();
    try {
        Worker(*this, member).serve();
    } catch (...) {
        Lock hold(mutex_);
        failure_ = std::current_exception();
        hold.unlock();
        wake();
    }
}

// The engine works too, so one thread fewer fills the cores that were given to scoring.
bool ScoringThreads::wants_help() const {
    return round_ != nullptr && round_->next < round_->count && round_->helpers + 1 < count_;
}

// It lets go of the lock meanwhile.
void ScoringThreads::work_on(Lock& hold, Round& round, size_t member) {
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

double ScoringThreads::run_all(size_t count, double expected_s, const Task& task) {
    if (count == 0) {
        return 0;
    }
    Round round{task, count};
    const double began_s = thread_cpu_seconds();
    Lock hold(mutex_);
    const bool has_spare_core = count_ > 1 + queues_.size() / kIndexesACore;
    if (count > 1 && expected_s > (has_spare_core ? kWorthSharingS : kWorthCrowdingS)) {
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

void ScoringThreads::wait(double timeout_s) {
    Lock hold(mutex_);
    results_ready_.wait_for(hold, Seconds(timeout_s), [&] { return woken_; });
    woken_ = false;
}

void ScoringThreads::wake() {
    const Lock hold(mutex_);
    woken_ = true;
    results_ready_.notify_one();
}

}  // namespace swingd

#include "live/refresher.hpp"

#include <time.h>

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

#include "live/record.hpp"

namespace swingd {
namespace {

using Seconds = std::chrono::duration<double>;

// Lists between scoring and acknowledgement: enough to fill large batches, and a few MB at most.
constexpr size_t kBusyNeighbors = 80'000, kLeastBusy = 64, kMostBusy = 4096;
// Waking the engine costs more than a small query, so results gather for this long.
constexpr double kGatherS = 0.005;
constexpr double kSliceS = 0.002;  // of a slow query, and then of quick ones

double clock_seconds(clockid_t clock) {
    timespec now{};
    clock_gettime(clock, &now);
    return now.tv_sec + now.tv_nsec * 1e-9;
}

void yield_to_ingest() {
#ifdef __linux__  // where niceness is a thread's own
    pthread_setname_np(pthread_self(), "swingd-score");
    constexpr int kNicer = 5;
    setpriority(PRIO_PROCESS, gettid(), getpriority(PRIO_PROCESS, gettid()) + kNicer);
#endif
}

}  // namespace

double steady_seconds() { return clock_seconds(CLOCK_MONOTONIC); }

void Histogram::add(double seconds) {
    ++counts[std::lower_bound(kBoundsS.begin(), kBoundsS.end(), seconds) - kBoundsS.begin()];
    sum_s += seconds;
}

Refresher::Refresher(const Graph& graph, const ScoreOptions& options, const Pace& pace)
    : graph_(graph),
      options_(options),
      thread_count_(pace.threads),
      most_busy_(std::clamp(kBusyNeighbors / options.k, kLeastBusy, kMostBusy)),
      schedule_(pace) {}

void Refresher::start() {
    while (threads_.size() < thread_count_) threads_.emplace_back([this] { run(); });
}

void Refresher::stop() {
    edit([&](Schedule&) { stopping_ = true; });
    for (std::thread& thread : threads_) thread.join();
    threads_.clear();
}

void Refresher::note_release(ItemId item) {
    if (item >= released_in_.size()) released_in_.resize(size_t{item} + 1);
    released_in_[item] = ++releases_;
}

bool Refresher::score(Scorer& scorer, const ScoreOptions& options, Ranking& ranking,
                      Result& result, Interlude* interlude) {
    std::shared_lock<Gate> hold(graph_.gate);
    const uint32_t releases = releases_;
    result.id = graph_.items().text(result.item);
    hold.unlock();
    if (!scorer.top_k(graph_, result.item, options, ranking, &stopping_, interlude)) return false;
    hold.lock();
    const auto released = [&](const Neighbor& neighbor) {
        // Counted back from now, so that it holds when the counter wraps.
        return neighbor.item < released_in_.size() &&
               releases_ - released_in_[neighbor.item] < releases_ - releases;
    };
    auto& neighbors = ranking.neighbors;
    neighbors.erase(std::remove_if(neighbors.begin(), neighbors.end(), released), neighbors.end());
    const auto now_ms = static_cast<int64_t>(clock_seconds(CLOCK_REALTIME) * 1000);
    result.record = encode_record(graph_, result.id, ranking, now_ms);
    return true;
}

// One scoring thread. It shares its time evenly between a slow query and any quick items that
// wait, so that hubs hold up no small item even when every thread has one.
class Refresher::Worker final : Interlude {
public:
    explicit Worker(Refresher& owner) : owner_(owner), schedule_(owner.schedule_) {}

    void serve() {
        Lock hold(owner_.mutex_);
        while (!owner_.stopping_) {
            const double now_s = steady_seconds();
            const ItemId item = owner_.can_take() ? schedule_.take(now_s) : kNone;
            ring_unless_soon(item == kNone ? HUGE_VAL : now_s + schedule_.cost_s(item));
            if (item != kNone) {
                refresh(hold, item, scorer_, schedule_.is_quick(item) ? nullptr : this);
                continue;
            }
            const double wake_s = owner_.can_take() ? schedule_.next_wake_s() - now_s : HUGE_VAL;
            owner_.work_.wait_for(hold, Seconds(std::min(wake_s, 3600.0)));
        }
    }

private:
    using Lock = std::unique_lock<std::mutex>;

    bool due() override { return steady_seconds() >= pause_at_s_; }

    void run() override {
        Lock hold(owner_.mutex_);
        const double until_s = steady_seconds() + kSliceS;
        while (!owner_.stopping_ && owner_.can_take() && steady_seconds() < until_s) {
            const ItemId item = schedule_.take_quick();
            if (item == kNone) break;
            refresh(hold, item, quick_scorer_, nullptr);
        }
        pause_at_s_ = steady_seconds() + kSliceS;
        ring_unless_soon(pause_at_s_);
    }

    void ring_unless_soon(double next_result_s) {
        if (owner_.results_.empty() || next_result_s <= owner_.first_result_s_ + kGatherS) return;
        if (!std::exchange(owner_.rung_, true)) owner_.bell_.notify_one();
    }

    double own_cpu_s() const { return clock_seconds(CLOCK_THREAD_CPUTIME_ID) - charged_s_; }

    void refresh(Lock& hold, ItemId item, Scorer& scorer, Interlude* interlude) {
        Result result{item, {}, {}, owner_.epoch_};
        Ranking ranking;
        hold.unlock();
        if (interlude) pause_at_s_ = steady_seconds() + kSliceS;
        const double began_s = own_cpu_s();
        const bool whole = owner_.score(scorer, owner_.options_, ranking, result, interlude);
        const double cost_s = own_cpu_s() - began_s;
        charged_s_ += cost_s;
        hold.lock();
        if (!whole) return;
        const double done_s = steady_seconds();
        schedule_.scored(item, cost_s, done_s);
        owner_.query_times_[ranking.arm].add(cost_s);
        if (owner_.results_.empty()) owner_.first_result_s_ = done_s;
        owner_.results_.push_back(std::move(result));
    }

    Refresher& owner_;
    Schedule& schedule_;
    Scorer scorer_, quick_scorer_;
    double pause_at_s_ = 0;
    double charged_s_ = 0;  // to finished queries, so that a slow one does not pay for interludes
};

void Refresher::run() {
    yield_to_ingest();
    try {
        Worker(*this).serve();
    } catch (...) {
        edit([&](Schedule&) { failure_ = std::current_exception(); });
        ring();
    }
}

size_t Refresher::step(size_t count) {
    std::scoped_lock hold(query_mutex_, mutex_);
    Ranking ranking;
    size_t done = 0;
    for (; done < count && can_take(); ++done) {
        Result result{schedule_.take(0), {}, {}, epoch_};
        if (result.item == kNone || !score(query_scorer_, options_, ranking, result)) break;
        results_.push_back(std::move(result));
    }
    return done;
}

std::string Refresher::query(ItemId item, Method method, uint32_t k) {
    std::lock_guard<std::mutex> hold(query_mutex_);
    ScoreOptions options = options_;
    options.method = method;
    options.k = k;
    Ranking ranking;
    Result result{item, {}, {}, 0};
    score(query_scorer_, options, ranking, result);
    return std::move(result.record);
}

std::vector<Result> Refresher::take_results(size_t limit) {
    std::lock_guard<std::mutex> hold(mutex_);
    if (failure_) std::rethrow_exception(failure_);
    std::vector<Result> taken;
    for (; !results_.empty() && taken.size() < limit; results_.pop_front()) {
        if (results_.front().epoch == epoch_) {
            taken.push_back(std::move(results_.front()));
        } else {
            schedule_.put_back(results_.front().item);
            work_.notify_all();
        }
    }
    rung_ |= !results_.empty();
    return taken;
}

void Refresher::wait(double timeout_s) {
    std::unique_lock<std::mutex> hold(mutex_);
    bell_.wait_for(hold, Seconds(timeout_s), [&] { return rung_; });
    rung_ = false;
}

void Refresher::ring() {
    std::lock_guard<std::mutex> hold(mutex_);
    rung_ = true;
    bell_.notify_one();
}

void Refresher::hold(bool held) {
    edit([&](Schedule&) { held_ = held; });
}

void Refresher::set_duties(std::vector<Duty> duties, bool lost_any) {
    edit([&](Schedule& schedule) {
        epoch_ += lost_any;
        schedule.set_duties(std::move(duties));
    });
}

std::map<std::string, Histogram> Refresher::query_times() {
    std::lock_guard<std::mutex> hold(mutex_);
    return std::map<std::string, Histogram>(query_times_.begin(), query_times_.end());
}

}  // namespace swingd

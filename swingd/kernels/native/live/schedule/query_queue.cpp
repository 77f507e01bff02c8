#include "live/schedule/query_queue.hpp"

#include <algorithm>
#include <shared_mutex>

namespace swingd {
namespace {

// Lists between querying and sending: enough to fill large batches, and a few MB at most.
constexpr size_t kBusyNeighbors = 80'000;
constexpr size_t kLeastBusy = 64;
constexpr size_t kMostBusy = 4096;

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

QueryQueue::QueryQueue(const Shared& shared, const ScoreOptions& options,
                       const RefreshOptions& refresh, std::shared_ptr<ScoringThreads> threads)
    : shared_(shared),
      options_(options),
      most_busy_(std::clamp(kBusyNeighbors / options.k, kLeastBusy, kMostBusy)),
      threads_(std::move(threads)),
      schedule_(refresh, shared.marks) {
    const Lock hold(threads_->mutex_);
    threads_->queues_.push_back(this);
}

QueryQueue::~QueryQueue() {
    threads_->stop();
    std::vector<QueryQueue*>& queues = threads_->queues_;
    queues.erase(std::find(queues.begin(), queues.end(), this));
}

bool QueryQueue::can_take() const {
    return !orders_.paused && schedule_.busy_count() + orders_.lists_held < most_busy_;
}

// It lets go of the lock meanwhile.
QueryResult QueryQueue::query(Lock& hold, ItemId item, Scorer& scorer, Interlude* interlude) {
    const Orders orders = orders_;
    const auto effort = efforts_.find(item);
    QueryResult result{item, orders.epoch, effort == efforts_.end() ? 0 : effort->second};
    hold.unlock();
    ScoreOptions options = options_;
    options.effort = result.effort;
    std::shared_lock<Gate> reading(shared_.graph.gate);
    result.releases = shared_.releases.count();
    const Column& users = shared_.graph.users_of(item);
    if (steady_seconds() >= orders.track_from_s && users.size() >= orders.least_tracked_degree) {
        result.tracked = shared_.tracked_queries.begin(item, users);
        options.spare = options.k;
    }
    reading.unlock();
    const Snapshot* snapshot = result.tracked ? &result.tracked->snapshot : nullptr;
    result.was_stopped = !scorer.top_k(shared_.graph, item, options, result.ranking,
                                       &threads_->stopping(), interlude, snapshot);
    if (result.tracked) {
        result.tracked->running = false;
    }
    hold.lock();
    return result;
}

size_t QueryQueue::run_here(size_t count, void (*in_pauses)(void*), void* argument) {
    Callback callback(in_pauses, argument);
    Lock hold(threads_->mutex_);
    size_t done = 0;
    for (; done < count && can_take() && !threads_->stopping(); ++done) {
        const ItemId item = schedule_.take(0);
        if (item == kNone) {
            break;
        }
        results_.push_back(query(hold, item, own_scorer_, &callback));
    }
    return done;
}

std::deque<QueryResult> QueryQueue::take_results() {
    const Lock hold(threads_->mutex_);
    if (threads_->failure_) {
        std::rethrow_exception(threads_->failure_);
    }
    return std::exchange(results_, {});
}

void QueryQueue::set_orders(const Orders& orders) {
    const Lock hold(threads_->mutex_);
    const bool could_take = can_take();
    orders_ = orders;
    if (!could_take && can_take()) {
        threads_->work_.notify_all();
    }
}

void QueryQueue::set_effort(ItemId item, uint32_t effort) {
    const Lock hold(threads_->mutex_);
    if (effort == 0) {
        efforts_.erase(item);
    } else {
        efforts_[item] = effort;
    }
}

std::map<std::string, Histogram> QueryQueue::query_times() {
    const Lock hold(threads_->mutex_);
    return {query_times_.begin(), query_times_.end()};
}

}  // namespace swingd

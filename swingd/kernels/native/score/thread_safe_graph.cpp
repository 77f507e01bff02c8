#include "score/thread_safe_graph.hpp"

#include <algorithm>
#include <chrono>

#include "score/query.hpp"
#include "simd/kernels.hpp"

namespace swingd {
namespace {

// Makes time for signal handlers, and ends the query if one of them raises or changes the graph.
class SignalCheck final : public Interlude {
public:
    explicit SignalCheck(CheckSignals check) : check_(check) {}

    ForkSafeLock::Reading* reading = nullptr;  // of the query in progress
    bool graph_changed = false;

    bool due() override {
        constexpr uint32_t kCallsAClockReading = 16;  // the paper's methods ask after every pair
        constexpr std::chrono::milliseconds kInterval{50};
        ++calls_;
        if (calls_ % kCallsAClockReading != 0) {
            return false;
        }
        const auto now = std::chrono::steady_clock::now();
        if (since_ == decltype(since_){}) {
            since_ = now;
        }
        return now - since_ >= kInterval;
    }

    void run() override {
        reading->pause();
        const bool stop = check_() != 0;
        graph_changed = !reading->resume() && !stop;
        since_ = {};
        if (stop || graph_changed) {
            throw Cancelled{};
        }
    }

private:
    CheckSignals check_;
    uint64_t calls_ = 0;
    std::chrono::steady_clock::time_point since_;
};

void append(const Graph& graph, const Ranking& ranking, Answers& out) {
    out.lists.push_back({ranking.neighbors.size(), ranking.exact, ranking.doubtful, ranking.arm});
    for (const Neighbor& neighbor : ranking.neighbors) {
        const std::string_view id = graph.items().text(neighbor.item);
        out.entries.push_back({id.size(), neighbor.score});
        out.ids.append(id);
    }
}

}  // namespace

bool ThreadSafeGraph::add_or_renew(UserId user, ItemId item, TimeNs time) {
    const bool is_outranked = graph.row(user).has_times() && graph.time_of(user, item) >= time;
    return !is_outranked && graph.add(user, item, time);
}

void ThreadSafeGraph::load(const UserId* users, const ItemId* items, const TimeNs* times,
                           size_t edges, bool reorder) {
    for (size_t edge = 0; edge < edges; ++edge) {
        add_or_renew(users[edge], items[edge], times == nullptr ? kUntimed : times[edge]);
    }
    graph.rebuild_columns();
    if (reorder) {
        graph.renumber_items(light_gro_order(graph, 0));
    }
}

bool ThreadSafeGraph::add(std::string_view user, std::string_view item, TimeNs time) {
    const auto alone = lock_.change();
    const bool added = add_or_renew(graph.intern_user(user), graph.intern_item(item), time);
    graph.settle_columns();
    return added;
}

bool ThreadSafeGraph::remove(std::string_view user_id, std::string_view item_id) {
    const auto alone = lock_.change();
    const UserId user = graph.users().find(user_id);
    const ItemId item = graph.items().find(item_id);
    if (user == kNone || item == kNone || !graph.remove(user, item)) {
        return false;
    }
    graph.settle_columns();
    if (graph.row(user).size() == 0) {
        graph.release_user(user);
    }
    if (graph.users_of(item).empty()) {
        graph.release_item(item);
    }
    return true;
}

void ThreadSafeGraph::hold_degree(std::string_view item_id, uint32_t degree) {
    const auto alone = lock_.change();
    if (const ItemId item = graph.items().find(item_id); item != kNone) {
        graph.hold_degree(item, degree);
    }
}

void ThreadSafeGraph::answer(const std::vector<std::string>& items, const ScoreOptions& options,
                             Scorer& scorer, const std::atomic<bool>* cancel,
                             CheckSignals check_signals, Answers& out) const {
    Ranking ranking;
    SignalCheck signals(check_signals);
    Interlude* const interlude = check_signals == nullptr ? nullptr : &signals;
    for (auto item = items.begin(); item != items.end();) {
        ForkSafeLock::Reading reading(lock_);
        signals.reading = &reading;
        signals.graph_changed = false;
        if (scorer.top_k(graph, graph.items().find(*item), options, ranking, cancel, interlude)) {
            append(graph, ranking, out);
            ++item;
        } else if (!signals.graph_changed) {
            return;
        }
    }
}

void ThreadSafeGraph::copy_to(Contents& out) const {
    const ForkSafeLock::Reading reading(lock_);
    std::vector<uint32_t> places(graph.items().limit());
    for (ItemId item = 0; item < graph.items().limit(); ++item) {
        if (graph.items().holds(item)) {
            places[item] = static_cast<uint32_t>(out.items.size());
            out.items.emplace_back(graph.items().text(item));
        }
    }
    out.rows.reserve(graph.edge_count());
    out.times.reserve(graph.edge_count());
    for (UserId user = 0; user < graph.users().limit(); ++user) {
        if (graph.users().holds(user)) {
            const Row& row = graph.row(user);
            out.users.emplace_back(graph.users().text(user));
            out.row_sizes.push_back(row.size());
            row.for_each_edge([&](ItemId item, TimeNs time) {
                out.rows.push_back(places[item]);
                out.times.push_back(time);
            });
        }
    }
}

ThreadSafeGraph::Sizes ThreadSafeGraph::sizes() const {
    const ForkSafeLock::Reading reading(lock_);
    return {graph.users().size(), graph.items().size(), graph.edge_count()};
}

uint64_t ThreadSafeGraph::total_overlap(std::string_view item_id, size_t users,
                                        bool listing) const {
    const ForkSafeLock::Reading reading(lock_);
    const ItemId item = graph.items().find(item_id);
    if (item == kNone) {
        return 0;
    }
    const Kernels& kernels = chosen_kernels();
    const Column& column = graph.users_of(item);
    std::vector<uint32_t> bases(graph.items().limit() / 32 + 1 + kMaxLanes);
    std::vector<uint32_t> states(bases.size());
    uint64_t total = 0;
    for (size_t first = 0; first < std::min(users, column.size()); ++first) {
        for (size_t second = 0; second < first; ++second) {
            const BsrView a = graph.row(column[first]).view();
            const BsrView b = graph.row(column[second]).view();
            uint32_t size = listing ? 0 : kernels.overlap(a, b);
            if (listing) {
                kernels.intersect(a, b, bases.data(), states.data(), size);
            }
            total += size;
        }
    }
    return total;
}

}  // namespace swingd

// Says when events come faster than their updates can be done.
//
// Whole queries then take over. They cost more for one event, but one query covers any number.
#pragma once

#include <algorithm>
#include <cmath>

#include "graph/graph.hpp"
#include "live/events/graph_changes.hpp"

namespace swingd {

// The time of a batch that hides or deletes items says nothing of the next. But in steady traffic
// small items lose their last users all the time, so that alone is no deletion.
inline bool is_like_traffic(const Graph& graph, const GraphChanges& changes) {
    size_t edges_of_deleted = 0;
    for (const auto& [item, users] : changes.users_lost) {
        edges_of_deleted += graph.users_of(item).empty() ? users : 0;
    }
    return changes.toggled.empty() && changes.reclassed.empty() &&
           2 * edges_of_deleted < changes.edges.size();
}

class LoadGauge {
public:
    // In seconds of CPU.
    struct Demand {
        double batch_s;    // the updates that a batch asks for, whether or not they are then done
        double waiting_s;  // those of the input that waits behind it
        double rebuild_s;  // querying all the kept lists again, which is what giving up may cost
        double share = 1;  // not in seconds: how much of the time for updates this index may have
    };

    explicit LoadGauge(double cores) : cores_(cores) {}

    // Time goes by when batches were read. By when they are done, those that queue behind a slow
    // one would each seem to come in good time.
    void add(const Demand& demand, double read_at_s) {
        const bool was_overloaded = is_overloaded(read_at_s);
        const double patience_s =
            std::clamp(demand.rebuild_s / cores_ - kHeadStartS, kLeastPatienceS, kMostPatienceS);
        const double passed_s = std::max(read_at_s - read_at_s_, 0.0);
        slowdown_ = 1 + (slowdown_ - 1) * std::exp(-passed_s / kSlowdownMemoryS);
        read_at_s_ = read_at_s;
        least_s_ = demand.batch_s / cores_;
        share_ = demand.share;
        done_at_s_ = std::max(done_at_s_, read_at_s) + least_s_ * slowdown_ / share_;
        const double behind_s =
            done_at_s_ - read_at_s + demand.waiting_s / cores_ * slowdown_ / share_;
        overloaded_ = was_overloaded || behind_s > patience_s;
        if (overloaded_) {
            done_at_s_ = read_at_s + std::min(behind_s, kOverloadMemoryS);
        }
    }

    // The last batch's updates were done, and held up the input for this long. That includes what
    // no estimate does: scoring pairs outright, comparing lists, and waiting for a core.
    void note_time(double took_s) {
        const double expected_s = least_s_ * slowdown_;
        done_at_s_ += (std::max(took_s, least_s_) - expected_s) / share_;
        slowdown_ = std::max(slowdown_ * (kLearningS + took_s) / (kLearningS + expected_s), 1.0);
    }

    // An overload lasts until demand has been below the supply for long enough to catch up.
    double overloaded_until_s() const { return overloaded_ ? done_at_s_ : -1; }
    bool is_overloaded(double now_s) const { return now_s < overloaded_until_s(); }

private:
    // A burst may delay lists by nearly as long as whole queries would. Those take the most changed
    // lists first, so on a small graph they win sooner (`python -m benchmarks.freshness flood`).
    // The least bears one slow batch, and the most is half the default `refresh.max_age`.
    static constexpr double kHeadStartS = 1;
    static constexpr double kLeastPatienceS = 0.7;
    static constexpr double kMostPatienceS = 30;
    static constexpr double kOverloadMemoryS = 1.5;  // so that a short lull does not end one

    // The slowdown follows about this much of the latest work, so that a burst on dense data is
    // seen through after a batch or two (`python -m benchmarks.freshness burst flood`).
    static constexpr double kLearningS = 0.1;
    // An overload measures nothing, so without forgetting it could last for ever.
    static constexpr double kSlowdownMemoryS = 120;

    const double cores_;
    double slowdown_ = 1;  // the time that batches have taken lately, over their least
    double share_ = 1;
    double read_at_s_ = 0;
    double least_s_ = 0;  // the last batch's time, by its estimate and on all the cores
    double done_at_s_ = 0;
    bool overloaded_ = false;
};

}  // namespace swingd

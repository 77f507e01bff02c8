// Works out how a batch changes scores, and hands the changes to the keeper of the lists. Where
// that would cost more than querying, it marks the items instead. The engine's thread makes every
// call.
#pragma once

#include <vector>

#include "live/kept/list_keeper.hpp"
#include "live/updates/co_holders.hpp"
#include "live/updates/load_gauge.hpp"
#include "live/updates/update_runner.hpp"

namespace swingd {

class Updater {
public:
    // With no `update_share` to spend, nothing is ever kept.
    Updater(const Graph& graph, ListKeeper& keeper, const ItemPartitions& partitions,
            const ScoreOptions& options, const RefreshOptions& refresh);

    // `share` is how much of the time for updates the other indexes leave to this one.
    void update(const GraphChanges& changes, double read_at_s, double share, TaskRunner& tasks);
    // After a batch that ran updates: how long it held up the engine's thread, all told.
    void note_time(double took_s) { gauge_.note_time(took_s); }

    bool is_in_use() const;       // there are kept lists, and no overload
    double track_from_s() const;  // queries are worth tracking from this time on

    double update_s = 0;  // CPU time

private:
    static constexpr double kMostScoreChanges = 2e6;  // in one batch: up to 160 MB

    bool is_worth_updating(const GraphChanges& changes, double read_at_s, double share);
    std::vector<UserUpdate> plan(const GraphChanges& changes);
    UserUpdate plan_one(const GraphChanges& changes, const UserChange& change) const;
    void mark_user(const GraphChanges& changes, const UserChange& change);
    void run_updates(const GraphChanges& changes, const std::vector<UserUpdate>& updates,
                     TaskRunner& tasks);
    size_t run_round(const UserUpdate* updates, size_t count, const EarlierGraph& earlier,
                     TaskRunner& tasks);
    void discount(const UserUpdate& update, std::vector<ScoreChange>& changes);
    double discount_before(ItemId item);

    // In target_changes.cpp:
    void change_targets(const GraphChanges& changes);
    void change_target(ScoreChange change, bool rescales);

    const Graph& graph_;
    ListKeeper& keeper_;
    const ItemPartitions& partitions_;
    const UserWeights& weights_;
    const uint32_t sampled_users_;
    const bool enabled_;
    LoadGauge gauge_;
    Discounts discounts_;
    double calibration_ = 1;  // what updates have taken lately, over their estimates
    double correction_ = 1;   // to that, by this batch's rounds so far
    uint64_t updates_run_ = 0;
    std::vector<UpdateRunner> runners_;  // one for each thread

    // For one batch:
    const std::unordered_map<ItemId, uint32_t>* earlier_degrees_ = nullptr;
    CoHolders co_holders_;
};

}  // namespace swingd

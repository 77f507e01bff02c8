// Keeps scores up to date as the graph changes, and says which lists it cannot keep so.
//
// After a batch, every item of every changed user is in one of three cases: its scores did not
// change, its kept list was updated, or it is marked for a whole query and has no kept list.
// The engine's thread makes every call.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "live/crew.hpp"
#include "live/schedule/pace.hpp"
#include "live/scores/co_holders.hpp"
#include "live/scores/list_mender.hpp"
#include "live/scores/load_gauge.hpp"
#include "live/scores/mark_set.hpp"
#include "live/scores/step_runner.hpp"

namespace swingd {

struct UpdateCounts {
    uint64_t lists_updated = 0;
    uint64_t pairs_scored = 0;
    uint64_t bounds_failed = 0;
    uint64_t users_updated = 0;  // changed users whose steps were worked out
    uint64_t users_queried = 0;  // those whose items were all marked instead
    double update_s = 0;         // CPU time
};

class Updater {
public:
    struct Outcome {
        std::vector<ItemId> updated;  // kept lists whose scores have moved
        std::vector<Mark> marks;
        // Their scores have not changed. Still, a query that is running with no watch may read some
        // rows before this batch and others after a later one, and so must be run again.
        std::vector<ItemId> unaffected;
        // Targets whose standing has changed, in the lists that are not kept. Such an item needs a
        // query unless its published list shows that the target makes no difference.
        std::vector<ScoreChange> standings;
    };

    // With no `update_share` to spend, nothing is ever kept.
    Updater(const Graph& graph, const ScoreOptions& options, const Pace& pace);

    // First, before the writer lets go of the gate; and then, once it has.
    void protect_queries(const GraphChanges& changes);
    Outcome update(const GraphChanges& changes, double read_at_s, Crew& crew);
    // After a batch that ran steps: how long it held up the engine's thread, all told.
    void note_time(double took_s) { gauge_.note_time(took_s); }

    // Brings a watched query's result up to the present. Nothing if that cannot be done.
    std::optional<KeptList> catch_up(ItemId item, const Ranking& ranking, const Watch& watch,
                                     double cost_s);

    // So many more batches like the next one are waiting to be read.
    void expect(double batches) { batches_waiting_ = batches; }

    double watch_from_s() const;  // queries are worth watching from this time on

    KeptLists kept;
    Watches watches;
    UpdateCounts counts;

private:
    static constexpr double kMostScoreChanges = 2e6;  // in one batch: up to 160 MB

    struct Tools {
        StepRunner runner;
        ListMender mender;
    };

    bool is_worth_stepping(const GraphChanges& changes, double read_at_s);
    std::vector<Step> plan(const GraphChanges& changes);
    Step plan_one(const GraphChanges& changes, const UserChange& change) const;
    void mark_user(const GraphChanges& changes, const UserChange& change);
    void drop_marked();
    void run_steps(const GraphChanges& changes, const std::vector<Step>& steps, Crew& crew,
                   Outcome& outcome);
    void discount(const Step& step, std::vector<ScoreChange>& changes);
    double discount_before(ItemId item);
    size_t run_round(const Step* steps, size_t count, const EarlierGraph& earlier, Crew& crew,
                     Outcome& outcome);
    void route(const ScoreChange& change);
    void mend_lists(Crew& crew, Outcome& outcome);
    void spare_later_queries(Outcome& outcome);
    Tools& tools(size_t member);

    // In standings.cpp:
    void change_standings(const GraphChanges& changes, Outcome& outcome);
    void change_standing(ScoreChange change, bool rescales, Outcome& outcome);

    const Graph& graph_;
    const UserWeights weights_;
    const uint32_t k_;
    const uint32_t sampled_users_;
    const bool enabled_;
    LoadGauge gauge_;
    Discounts discounts_;
    double calibration_ = 1;  // what steps have taken lately, over their estimates
    double correction_ = 1;   // to that, by this batch's rounds so far
    double batches_waiting_ = 0;
    uint64_t steps_run_ = 0;
    std::vector<std::unique_ptr<Tools>> tools_;  // by member of the crew

    // For one batch:
    Watches::ByItem watched_;
    MarkSet marks_;
    const std::unordered_map<ItemId, uint32_t>* earlier_degrees_ = nullptr;
    CoHolders co_holders_;
    size_t marks_dropped_ = 0;
    std::vector<ScoreChange> for_kept_;
};

}  // namespace swingd

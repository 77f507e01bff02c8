// Takes the changes of scores to the lists that are kept, and says which lists need a query
// instead.
//
// After a batch, every item of every changed user is in one of three cases: its scores did not
// change, its kept list was mended, or it is marked for a whole query and has no kept list.
// The engine's thread makes every call.
#pragma once

#include <optional>
#include <vector>

#include "live/kept/kept_lists.hpp"
#include "live/kept/list_mender.hpp"
#include "live/kept/mark_set.hpp"
#include "live/kept/tracked_queries.hpp"
#include "live/schedule/refresh_options.hpp"
#include "live/task_runner.hpp"

namespace swingd {

class ListKeeper {
public:
    struct Outcome {
        std::vector<ItemId> updated;  // kept lists whose scores have moved
        std::vector<Mark> marks;
        // Their scores have not changed. Still, an untracked query that is running may read some
        // rows before this batch and others after a later one, and so must be run again.
        std::vector<ItemId> unaffected;
        // Targets that have changed in every list, for the lists that are not kept. Such an item
        // needs a query unless its published list shows that the target makes no difference.
        std::vector<ScoreChange> target_changes;
    };

    ListKeeper(const Graph& graph, const ScoreOptions& options, const RefreshOptions& refresh);

    // A batch begins with this, before the writer lets go of the gate.
    void protect_queries(const GraphChanges& changes);
    // The updater then calls these, and adds to `marks` and `outcome`.
    const TrackedQueries::ByItem& tracked() const { return tracked_; }
    void route(const ScoreChange& change);  // to the kept list, or else to the running query's log
    size_t routed_count() const { return for_kept_.size(); }
    void drop_marked();  // their kept lists and logs
    Outcome finish_batch(TaskRunner& tasks);

    // Brings a tracked query's result up to the present. Nothing if that cannot be done.
    std::optional<KeptList> catch_up(ItemId item, const Ranking& ranking,
                                     const TrackedQuery& tracked, double cost_s);

    const UserWeights weights;
    KeptLists kept;
    TrackedQueries queries;
    MarkSet marks;
    Outcome outcome;
    uint64_t lists_updated = 0;
    uint64_t bounds_failed = 0;
    double mending_s = 0;  // CPU time

private:
    void mend_lists(TaskRunner& tasks);
    void spare_later_queries();

    const Graph& graph_;
    const uint32_t k_;
    std::vector<ListMender> menders_;  // one for each thread

    // For one batch:
    TrackedQueries::ByItem tracked_;
    size_t marks_dropped_ = 0;
    std::vector<ScoreChange> for_kept_;
};

}  // namespace swingd

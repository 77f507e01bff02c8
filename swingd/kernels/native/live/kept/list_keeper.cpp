#include "live/kept/list_keeper.hpp"

#include <algorithm>
#include <atomic>

#include "live/encoding/kept_records.hpp"
#include "live/kept/snapshots.hpp"

namespace swingd {
namespace {

// Limits on scoring pairs outright. What lies past them is left to whole queries.
constexpr double kMostPairScoringS = 0.5;  // in one batch
constexpr double kMostCatchUpS = 1;        // for one query
constexpr size_t kMostLogged = 300'000;    // changes for one query: about 10 MB

constexpr double kListS = 3e-6;  // of mending one list, by the profile that user_update.cpp names
constexpr size_t kListsATask = 32;

// A list whose bound has failed is nearly right: it gets the priority of one with this share of
// its users changed.
constexpr float kFailedDriftShare = 0.02f;

}  // namespace

ListKeeper::ListKeeper(const Graph& graph, const ScoreOptions& options,
                       const RefreshOptions& refresh)
    : weights(options),
      kept(graph, options.k, refresh.least_kept_bytes),
      marks(graph),
      graph_(graph),
      k_(options.k),
      menders_(size_t{refresh.threads} + 1,
               {graph, weights, Discounts(options.popularity_discount)}) {}

void ListKeeper::protect_queries(const GraphChanges& changes) {
    tracked_ = queries.note_change();
    for (auto at = tracked_.begin(); at != tracked_.end();) {
        at = at->second->spoiled ? tracked_.erase(at) : std::next(at);
    }
    for (const auto& [item, tracked] : tracked_) {
        if (tracked->running && !preserve(tracked->snapshot, graph_, changes)) {
            marks.add(item, 1);
        }
    }
}

void ListKeeper::drop_marked() {
    for (; marks_dropped_ < marks.items().size(); ++marks_dropped_) {
        const ItemId item = marks.items()[marks_dropped_];
        kept.drop(item);
        if (const auto found = tracked_.find(item); found != tracked_.end()) {
            found->second->spoiled = true;
            found->second->log = {};
            tracked_.erase(found);
        }
    }
}

ListKeeper::Outcome ListKeeper::finish_batch(TaskRunner& tasks) {
    drop_marked();
    mend_lists(tasks);
    drop_marked();
    kept.keep_within_budget();
    outcome.marks = marks.take();
    marks_dropped_ = 0;
    tracked_.clear();
    spare_later_queries();
    return std::exchange(outcome, {});
}

// A query that began while the batch was being worked out has seen all of it. To mark its item
// again would throw its result away, and on a busy daemon a hub would then never be kept.
void ListKeeper::spare_later_queries() {
    const TrackedQueries::ByItem later = queries.begun_since_change();
    if (later.empty()) {
        return;
    }
    const auto drop = [&](auto& entries, auto item_of) {
        const auto is_later = [&](const auto& entry) { return later.count(item_of(entry)) != 0; };
        entries.erase(std::remove_if(entries.begin(), entries.end(), is_later), entries.end());
    };
    drop(outcome.marks, [](const Mark& mark) { return mark.item; });
    drop(outcome.target_changes, [](const ScoreChange& change) { return change.item; });
    drop(outcome.unaffected, [](ItemId item) { return item; });
}

void ListKeeper::route(const ScoreChange& change) {
    if (kept.find(change.item) != nullptr) {
        for_kept_.push_back(change);
        return;
    }
    std::vector<ScoreChange>& log = tracked_.at(change.item)->log;
    if (log.size() < kMostLogged) {
        log.push_back(change);
    } else {
        marks.add(change.item, 1);
    }
}

void ListKeeper::mend_lists(TaskRunner& tasks) {
    std::vector<ScoreChange> changes = std::exchange(for_kept_, {});
    std::stable_sort(changes.begin(), changes.end(),
                     [](const ScoreChange& a, const ScoreChange& b) { return a.item < b.item; });
    struct Job {
        ItemId item;
        KeptList* list;
        size_t first;
        size_t count;
        size_t bytes_before;
        ListMender::Outcome outcome;
    };
    std::vector<Job> jobs;
    for (size_t at = 0; at < changes.size(); ++at) {
        const ItemId item = changes[at].item;
        if (!jobs.empty() && jobs.back().item == item) {
            ++jobs.back().count;
        } else if (KeptList* list = kept.find(item)) {
            jobs.push_back({item, list, at, 1, list->bytes(), {}});
        }
    }

    std::atomic<int64_t> budget_ns{static_cast<int64_t>(kMostPairScoringS * 1e9)};
    const size_t count = (jobs.size() + kListsATask - 1) / kListsATask;
    std::vector<std::string> patches(count);
    mending_s += tasks.run_all(count, jobs.size() * kListS, [&](size_t task, size_t member) {
        const size_t end = std::min(jobs.size(), (task + 1) * kListsATask);
        std::string before;
        std::string after;
        for (size_t at = task * kListsATask; at < end; ++at) {
            Job& job = jobs[at];
            if (kept.is_recording()) {
                job.list->encode(before);
            }
            job.outcome = menders_[member].mend(job.item, *job.list, &changes[job.first], job.count,
                                                budget_ns * 1e-9);
            budget_ns -= static_cast<int64_t>(job.outcome.spent_s * 1e9);
            if (kept.is_recording() && job.outcome.sound) {  // or else it is dropped
                job.list->encode(after);
                append_patch(patches[task], job.item, before, after);
            }
        }
    });
    for (const std::string& some : patches) {
        kept.note_patches(some);
    }

    for (const Job& job : jobs) {
        kept.note_growth(static_cast<ptrdiff_t>(job.list->bytes() - job.bytes_before));
        if (!job.outcome.sound) {
            ++bounds_failed;
            const float degree = graph_.users_of(job.item).size();
            marks.add(job.item, 1 + degree * kFailedDriftShare);
        } else if (job.outcome.moved) {
            ++lists_updated;
            outcome.updated.push_back(job.item);
        }
    }
}

std::optional<KeptList> ListKeeper::catch_up(ItemId item, const Ranking& ranking,
                                             const TrackedQuery& tracked, double cost_s) {
    if (tracked.spoiled) {
        return std::nullopt;
    }
    KeptList list(ranking, k_, static_cast<uint32_t>(tracked.snapshot.users.size()), cost_s);
    const std::vector<ScoreChange>& log = tracked.log;
    if (!log.empty() &&
        !menders_[0].mend(item, list, log.data(), log.size(), kMostCatchUpS).sound) {
        ++bounds_failed;
        return std::nullopt;
    }
    return list;
}

}  // namespace swingd

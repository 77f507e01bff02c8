#include "score/arms/by_target.hpp"

#include <algorithm>

#include "score/arms/doubt.hpp"
#include "score/arms/holder_lists.hpp"
#include "score/arms/race_tasks.hpp"
#include "score/random.hpp"
#include "score/ranking.hpp"

namespace swingd {
namespace {

// Targets with less mass than the plan expects to matter are let in once the cut is known.
// On the hubs of the generated graph the last of those has about 0.6 of it.
constexpr double kLikelyShare = 0.4;

uint32_t holders_needed(const RaceTask& task) {
    const uint32_t users = task.contenders[0]->target.co_count;
    const uint64_t round = round_quads(users);
    if (task.kind == RaceTask::Kind::kExact || task.quads.last >= round) {
        return users;
    }
    return static_cast<uint32_t>(task.quads.last * users / round);
}

}  // namespace

// The targets of one query: those that contend for the list, and those that wait.
class ByTarget::Race {
public:
    Race(Query& query, const Planner& planner, const Plan& plan, std::vector<Target> targets,
         uint32_t k, ByTarget& scratch)
        : query_(query),
          planner_(planner),
          plan_(plan),
          k_(k),
          scratch_(scratch),
          heaviest_(1 / (query.options.alpha + 2)),
          waiting_(std::move(targets)),
          holders_(query, scratch.co_counts) {}

    // False if it gave up.
    bool settle() {
        holders_.expect(likely_targets());
        admit(plan_.first_mass);
        for (;;) {
            query_.release();
            Doubt doubt = weigh_doubt(contenders_, k_);
            if (cut_is_known(doubt) && admit(doubt.reach / heaviest_)) {
                query_.release();
                doubt = weigh_doubt(contenders_, k_);
            }
            query_.poll();
            const std::vector<RaceTask> tasks = affordable_tasks(cut_is_known(doubt));
            if (required_ > plan_.give_up) {
                return false;
            }
            if (tasks.empty()) {
                doubtful_ = doubt.wide;
                return true;
            }
            take(tasks);
        }
    }

    void report(Ranking& out) {
        out.exact = all_exact();
        out.doubtful = doubtful_ && !out.exact;
        out.arm = out.exact ? "by-target" : "sampled";
        add_runners_up(out.exact);
        out.rest = most_waiting_ * heaviest_;
        for (const Contender& contender : contenders_) {
            const Tally::Reading& reading = contender.reading;
            if (reading.score == 0) {
                out.rest = std::max(out.rest, contender.upper_end());
            } else {
                out.neighbors.push_back(
                    {contender.target.item, reading.score, static_cast<float>(reading.margin)});
            }
        }
    }

private:
    std::vector<Target> likely_targets() const {
        std::vector<Target> likely;
        for (const Target& target : waiting_) {
            if (target.mass >= kLikelyShare * plan_.first_mass) {
                likely.push_back(target);
            }
        }
        return likely;
    }

    // Those that were never weighed, since their caps fell short of the cut, do not count.
    bool all_exact() const {
        return std::none_of(contenders_.begin(), contenders_.end(), [](const Contender& contender) {
            return !contender.exact && contender.quads != 0;
        });
    }

    // Lets in the waiting targets with so much mass. False if there is none.
    bool admit(double mass) {
        if (most_waiting_ < mass || waiting_.empty()) {
            return false;
        }
        const auto first = std::partition(waiting_.begin(), waiting_.end(),
                                          [&](const Target& target) { return target.mass < mass; });
        admit_from(first);
        return true;
    }

    void admit_from(std::vector<Target>::iterator first) {
        query_.hold();
        for (auto target = first; target != waiting_.end(); ++target) {
            const double cap = target->mass * heaviest_;
            const uint64_t key = hash_id(query_.graph.items().text(target->item), 0);
            const bool leads = target->mass >= plan_.leading_mass;
            contenders_.push_back({*target, key, cap, {0, cap, cap}, leads});
            if (target->co_count < 2) {
                contenders_.back().set_sum(0);
            }
            query_.poll_after(1);
        }
        waiting_.erase(first, waiting_.end());
        most_waiting_ = 0;
        for (const Target& target : waiting_) {
            most_waiting_ = std::max(most_waiting_, target.mass);
        }
    }

    // The leaders are k or more, so they give a cut unless the graph has changed or their weights
    // are too small to represent.
    bool cut_is_known(const Doubt& doubt) const {
        return doubt.cut > 0 ||
               std::none_of(contenders_.begin(), contenders_.end(), [](const Contender& one) {
                   return one.leads && one.need == Need::kRequired;
               });
    }

    std::vector<RaceTask> affordable_tasks(bool cut_known) {
        // Once the cut is known, its cap alone may rule out a target that is not a leader.
        const auto can_wait = [&](const RaceTask& task) {
            return !cut_known && task.kind != RaceTask::Kind::kSharedQuads &&
                   !task.contenders[0]->leads;
        };
        std::vector<RaceTask> tasks;
        if (!sampling_) {
            double cost = 0;
            for (Contender& contender : contenders_) {
                RaceTask task = exact_task(planner_, contender);
                if (contender.need == Need::kRequired && !can_wait(task)) {
                    cost += task.cost;
                    tasks.push_back(std::move(task));
                }
            }
            if (spent_ + cost <= plan_.exact_limit) {
                spent_ += cost;
                required_ += cost;
                return tasks;
            }
            start_sampling();
            tasks.clear();
        }
        // What is required is done at any cost, and then leaves as much again for the doubts.
        for (RaceTask& task : next_tasks(planner_, contenders_, query_.size())) {
            if (can_wait(task)) {
                continue;
            }
            const bool required = need_of(task) == Need::kRequired;
            if (required || spent_ + task.cost <= std::max(plan_.budget, 2 * required_)) {
                spent_ += task.cost;
                required_ += required ? task.cost : 0;
                tasks.push_back(std::move(task));
            }
        }
        return tasks;
    }

    void start_sampling() {
        sampling_ = true;
        holders_.forget();  // they are known by their places, which the shuffle changes
        query_.shuffle();
        scratch_.panel_.begin(query_, scratch_.co_counts.numbers(query_));
        query_.release();
    }

    // The list is settled first, so that it is the same with or without these.
    void add_runners_up(bool exact) {
        if (query_.spare() == 0) {
            return;
        }
        send_back_unweighed();
        std::vector<double> scores;
        scores.reserve(contenders_.size());
        for (const Contender& contender : contenders_) {
            scores.push_back(contender.reading.score);
        }
        const uint64_t wanted = std::min<uint64_t>(uint64_t{k_} + query_.spare(), kAllScores);
        const double reach = kth_greatest(scores, static_cast<uint32_t>(wanted)) / heaviest_;
        auto first = std::partition(waiting_.begin(), waiting_.end(),
                                    [&](const Target& target) { return target.mass < reach; });
        if (waiting_.end() - first > query_.spare()) {
            const auto best = waiting_.end() - query_.spare();
            std::nth_element(first, best, waiting_.end(),
                             [](const Target& a, const Target& b) { return a.mass < b.mass; });
            first = best;
        }
        const size_t settled = contenders_.size();
        admit_from(first);
        std::vector<RaceTask> tasks;
        for (size_t at = settled; at < contenders_.size(); ++at) {
            if (!contenders_[at].exact) {
                tasks.push_back(exact ? exact_task(planner_, contenders_[at])
                                      : own_task(planner_, contenders_[at], query_.size()));
            }
        }
        take(tasks);
    }

    void send_back_unweighed() {
        const auto first =
            std::partition(contenders_.begin(), contenders_.end(),
                           [](const Contender& contender) { return contender.reading.score != 0; });
        for (auto contender = first; contender != contenders_.end(); ++contender) {
            if (!contender->exact) {
                waiting_.push_back(contender->target);
            }
        }
        contenders_.erase(first, contenders_.end());
    }

    void take(const std::vector<RaceTask>& tasks) {
        for (size_t at = 0; at < tasks.size();) {
            for (const size_t last = find_holders(tasks, at); at < last; ++at) {
                take(tasks[at]);
            }
        }
    }

    void take(const RaceTask& task) {
        Contender& first = *task.contenders[0];
        if (task.kind == RaceTask::Kind::kExact) {
            first.set_sum(scratch_.panel_.sum_all(query_, holders_.of(first.target)));
        } else if (task.kind == RaceTask::Kind::kOwnQuads) {
            if (first.shared) {
                first.shared = false;
                first.tally = {};
            }
            scratch_.panel_.sample_own(query_, holders_.of(first.target), first.target.co_count,
                                       task.quads, first.tally);
            note_quads(task, first.target.co_count);
        } else {
            std::vector<ItemId> targets;
            std::vector<Tally*> tallies;
            for (Contender* contender : task.contenders) {
                targets.push_back(contender->target.item);
                tallies.push_back(&contender->tally);
            }
            scratch_.panel_.sample_shared(query_, targets, task.quads, tallies);
            note_quads(task, query_.size());
        }
    }

    void note_quads(const RaceTask& task, uint32_t users) {
        const double rounds =
            static_cast<double>(task.quads.last) / static_cast<double>(round_quads(users));
        for (Contender* contender : task.contenders) {
            contender->quads = task.quads.last;
            contender->reading = contender->tally.read(contender->target, query_.options.alpha,
                                                       std::min(rounds, 1.0));
        }
    }

    // Finds the users for the tasks from `first` on, as far as memory allows, and returns where it
    // stopped.
    size_t find_holders(const std::vector<RaceTask>& tasks, size_t first) {
        if (holders_.full()) {
            holders_.forget();
        }
        for (; first < tasks.size() && !holders_.full(); ++first) {
            const RaceTask& task = tasks[first];
            if (task.kind != RaceTask::Kind::kSharedQuads) {
                holders_.need(task.contenders[0]->target, holders_needed(task));
            }
        }
        holders_.find();
        return first;
    }

    Query& query_;
    const Planner& planner_;
    const Plan& plan_;
    const uint32_t k_;
    ByTarget& scratch_;
    const double heaviest_;  // no pair weighs more

    std::vector<Target> waiting_;
    double most_waiting_ = INFINITY;  // the greatest mass among them
    std::vector<Contender> contenders_;
    HolderLists holders_;
    double spent_ = 0;
    double required_ = 0;  // the part of `spent_` that no budget may refuse
    bool sampling_ = false;
    bool doubtful_ = false;
};

bool ByTarget::run(Query& query, const Planner& planner, const Plan& plan,
                   std::vector<Target> targets, uint32_t k, Ranking& out) {
    if (targets.empty()) {
        out.arm = "by-target";
        return true;
    }
    panel_.begin(query, co_counts.numbers(query));
    Race race(query, planner, plan, std::move(targets), k, *this);
    if (!race.settle()) {
        return false;
    }
    race.report(out);
    return true;
}

}  // namespace swingd

#include "live/updates/updater.hpp"

#include <algorithm>
#include <cmath>

#include "live/timing.hpp"

namespace swingd {
namespace {

// Limits on one batch, so that its time and memory are bounded.
// What lies past them is left to whole queries.
constexpr size_t kMostUsers = 20'000;
constexpr size_t kMostUpdateItems = 1'000'000;
constexpr double kMostUpdateS = 1;

constexpr size_t kUsersToGauge = 32;  // a batch's cost is judged from so many of its users
constexpr double kCalibrationS = 1;   // the estimates follow about this much of the latest work

// Outside this range, products of weights lose precision.
constexpr double kLeastWeight = 1e-100;
constexpr double kMostWeight = 1e100;

bool is_usable(double weight, bool counted) {
    return !counted || (weight > kLeastWeight && weight < kMostWeight);
}

// Any well-mixed function of the number will do.
uint64_t seed_of(uint64_t number) { return number * 0x9e3779b97f4a7c15 >> 20; }

bool can_be_kept(Method method) { return method == Method::kKasc || method == Method::kExact; }

}  // namespace

Updater::Updater(const Graph& graph, ListKeeper& keeper, const ItemPartitions& partitions,
                 const ScoreOptions& options, const RefreshOptions& refresh)
    : graph_(graph),
      keeper_(keeper),
      partitions_(partitions),
      weights_(keeper.weights),
      sampled_users_(refresh.sampled_users),
      enabled_(refresh.update_share > 0 && can_be_kept(options.method)),
      gauge_(refresh.threads * refresh.update_share),
      discounts_(options.popularity_discount),
      runners_(size_t{refresh.threads} + 1, {graph, keeper.weights}) {}

double Updater::track_from_s() const { return enabled_ ? gauge_.overloaded_until_s() : HUGE_VAL; }

bool Updater::is_in_use() const {
    return keeper_.kept.count() != 0 && track_from_s() <= steady_seconds();
}

void Updater::update(const GraphChanges& changes, double read_at_s, double share,
                     TaskRunner& tasks) {
    earlier_degrees_ = &changes.earlier_degrees;
    if (is_worth_updating(changes, read_at_s, share)) {
        run_updates(changes, plan(changes), tasks);
    } else {
        for (const UserChange& change : changes.users) {
            mark_user(changes, change);
        }
    }
    for (const ItemId item : changes.reclassed) {
        keeper_.marks.add(item, static_cast<float>(graph_.degree(item)) + 1);
    }
    keeper_.drop_marked();
    change_targets(changes);
}

UserUpdate Updater::plan_one(const GraphChanges& changes, const UserChange& change) const {
    UserUpdate update = plan_update(graph_, keeper_, partitions_, changes, change, sampled_users_);
    update.cost_s *= calibration_;
    return update;
}

bool Updater::is_worth_updating(const GraphChanges& changes, double read_at_s, double share) {
    const size_t users = changes.users.size();
    const bool anything_kept = keeper_.kept.count() != 0 || !keeper_.tracked().empty();
    if (users == 0 || changes.is_bulk || (!anything_kept && !gauge_.is_overloaded(read_at_s))) {
        return false;
    }
    const size_t gauged = std::min(users, kUsersToGauge);
    double cost_s = 0;
    for (size_t at = 0; at < gauged; ++at) {
        const UserUpdate update = plan_one(changes, changes.users[at * users / gauged]);
        cost_s += update.cost_s > kMostUpdateS ? 0 : update.cost_s;
    }
    const double batch_s = cost_s * users / gauged;
    const double rebuild_s = std::min(keeper_.kept.query_cost_s(), changes.least_rebuild_s);
    gauge_.add({batch_s, batch_s * changes.batches_behind, rebuild_s, share}, read_at_s);
    return users <= kMostUsers && !gauge_.is_overloaded(read_at_s);
}

std::vector<UserUpdate> Updater::plan(const GraphChanges& changes) {
    std::vector<UserUpdate> updates;
    size_t items = 0;
    for (const UserChange& change : changes.users) {
        UserUpdate update = plan_one(changes, change);
        const uint32_t size = graph_.row(change.user).size();
        if (update.cost_s > std::min(kMostUpdateS, update.queries_cost_s) ||
            update.score_changes > kMostScoreChanges ||
            items + update.items.size() > kMostUpdateItems ||
            !is_usable(update.weight_before,
                       update.has_swing && weights_.counts(change.size_before)) ||
            !is_usable(update.weight_after, update.has_swing && weights_.counts(size))) {
            mark_user(changes, change);
        } else {
            items += update.items.size();
            updates.push_back(std::move(update));
        }
    }
    // The updates need not know of the marked users: whatever list those bear on is dropped here.
    if (!keeper_.marks.items().empty()) {
        keeper_.drop_marked();
        for (UserUpdate& update : updates) {
            update = plan_one(changes, *update.change);
        }
    }
    return updates;
}

void Updater::mark_user(const GraphChanges& changes, const UserChange& change) {
    const bool crossed =
        weights_.counts(change.size_before) != weights_.counts(graph_.row(change.user).size());
    keeper_.marks.add_user(changes, change, crossed);
}

void Updater::run_updates(const GraphChanges& changes, const std::vector<UserUpdate>& updates,
                          TaskRunner& tasks) {
    const EarlierGraph earlier = graph_before(graph_, changes, updates);
    // An update yields about a tenth of the changes that it may, so they are counted between
    // rounds.
    size_t first = 0;
    for (double made = 0; first < updates.size() && made < kMostScoreChanges;) {
        size_t end = first;
        for (double most = 0; end < updates.size(); ++end) {
            most += updates[end].score_changes;
            if (most > kMostScoreChanges) {
                break;
            }
        }
        end = std::max(end, first + 1);
        made += run_round(&updates[first], end - first, earlier, tasks);
        first = end;
    }
    for (; first < updates.size(); ++first) {
        mark_user(changes, *updates[first].change);
    }
    calibration_ *= std::exchange(correction_, 1);
}

// Gives the number of changes to scores.
size_t Updater::run_round(const UserUpdate* updates, size_t count, const EarlierGraph& earlier,
                          TaskRunner& tasks) {
    double expected_s = 0;
    for (size_t at = 0; at < count; ++at) {
        expected_s += updates[at].cost_s;
    }
    std::vector<UpdateResult> results(count);
    const double took_s = tasks.run_all(count, expected_s, [&](size_t at, size_t member) {
        results[at] = runners_[member].run(updates[at], earlier, seed_of(updates_run_ + at));
    });
    updates_run_ += count;
    update_s += took_s;
    if (took_s > 0) {
        correction_ *= (kCalibrationS + took_s) / (kCalibrationS + expected_s * correction_);
    }

    size_t made = 0;
    for (size_t at = 0; at < count; ++at) {
        UpdateResult result = std::move(results[at]);
        discount(updates[at], result.changes);
        made += result.changes.size();
        for (const ScoreChange& change : result.changes) {
            keeper_.route(change);
        }
        keeper_.outcome.unaffected.insert(keeper_.outcome.unaffected.end(),
                                          result.unaffected.begin(), result.unaffected.end());
        auto next = result.to_query.begin();
        for (const UpdateItem& item : updates[at].items) {
            if (next != result.to_query.end() && *next == item.item) {
                keeper_.marks.add(
                    *next++, item.changed() ? 1 : keeper_.marks.changed_share(*updates[at].change));
            }
        }
    }
    return made;
}

double Updater::discount_before(ItemId item) {
    const auto moved = earlier_degrees_->find(item);
    return discounts_.of(moved == earlier_degrees_->end() ? graph_.discount_degree(item)
                                                          : moved->second);
}

// Changes are discounted as before the batch. After them, a moved level rescales its scores.
void Updater::discount(const UserUpdate& update, std::vector<ScoreChange>& changes) {
    if (!discounts_.apply()) {
        return;
    }
    double greatest = 0;
    for (const UpdateItem& item : update.items) {
        greatest = std::max(greatest, discount_before(item.item));
    }
    for (ScoreChange& change : changes) {
        const bool any = change.target == kNone;
        const double factor = any ? greatest : discount_before(change.target);
        change.delta *= factor;
        change.margin *= factor;
        change.cap *= factor;
        // A list is not told when the level of a target that it lacks rises.
        if (change.cap_is == CapIs::kTheScore && earlier_degrees_->count(change.target) != 0) {
            change.cap_is = CapIs::kUpperBound;
        }
    }
}

}  // namespace swingd

#include "live/refresher.hpp"

#include <algorithm>

namespace swingd {
namespace {

// The changed share assumed of an item marked by no event: small, so that real changes go first.
constexpr float kReviewShare = 1e-6f;
// A batch that took longer than this for its CPU time met a stall, which says nothing of the next.
constexpr double kMostTimeOverCpu = 3;

}  // namespace

Refresher::Refresher(const Graph& graph, const ItemReleases& releases, const ScoreOptions& options,
                     const RefreshOptions& refresh, double tolerance,
                     std::shared_ptr<ScoringThreads> threads)
    : partitions(graph),
      keeper(graph, options, refresh),
      updater(graph, keeper, partitions, options, refresh),
      sent(graph, releases, options.k, tolerance),
      outgoing(sent, releases, marks),
      queue({graph, releases, keeper.queries, marks}, options, refresh, std::move(threads)),
      graph_(graph),
      releases_(releases),
      k_(options.k),
      refresh_(refresh),
      sharer_(queue.threads().update_shares.join()),
      due_(marks) {
    give_orders();
}

void Refresher::give_orders() {
    orders_.lists_held = outgoing.held();
    orders_.track_from_s = updater.track_from_s();
    orders_.least_tracked_degree = keeper.kept.least_degree();
    queue.set_orders(orders_);
}

void Refresher::pause(bool paused) {
    orders_.paused = paused;
    give_orders();
}

void Refresher::mark(Schedule& schedule, ItemId item, float drift, const Staleness& staleness) {
    keeper.kept.drop(item);
    const uint32_t hash = schedule.stale(item) ? schedule.hash(item) : partitions.hash_of(item);
    schedule.mark(item, hash, static_cast<uint32_t>(graph_.users_of(item).size()), drift,
                  staleness);
}

void Refresher::doubt(Schedule& schedule, ItemId item, float drift, const Staleness& staleness) {
    if (keeper.kept.find(item) != nullptr) {
        due_.add(item, staleness, partitions.owns(item));
    } else {
        mark(schedule, item, drift, staleness);
    }
}

float Refresher::review_drift(ItemId item) const {
    return kReviewShare * (graph_.users_of(item).size() + 1);
}

// 0 if the published list shows that the target's change makes no difference to it.
float Refresher::target_drift(const ScoreChange& change) const {
    if (!sent.knows(change.item)) {
        return change.co_count;
    }
    if (sent.holds(change.item, change.target) ||
        (change.may_enter() && sent.has_room_for(change.item, change.cap))) {
        return change.co_count;
    }
    return marks.has(change.item) ? review_drift(change.item) : 0;
}

bool Refresher::withdraws_any(const GraphChanges& changes) const {
    const auto deleted = [&](const auto& lost) { return graph_.users_of(lost.first).empty(); };
    return !changes.toggled.empty() || !changes.reclassed.empty() ||
           std::any_of(changes.users_lost.begin(), changes.users_lost.end(), deleted);
}

// False if it has lost its place in memory.
bool Refresher::offer_kept(ItemId item, const Staleness& staleness) {
    const KeptList* kept = keeper.kept.find(item);
    if (kept == nullptr) {
        return false;
    }
    kept->copy_best(list_.neighbors);
    list_.exact = kept->exact();
    if (!staleness.resend && outgoing.suppresses(item, list_)) {
        return true;
    }
    if (partitions.owns(item)) {
        outgoing.offer(item, list_, staleness, false);
    } else {
        due_.add(item, staleness, false);
    }
    return true;
}

// Half of the room for lists is left to the results of queries.
void Refresher::offer_due() {
    const size_t room = queue.most_busy() / 2;
    Outgoing::StaleItems unkept;
    size_t offered = 0;
    for (; offered < room && outgoing.held() < room && due_.has_owned(); ++offered) {
        const auto [item, staleness] = due_.take_owned();
        if (!offer_kept(item, staleness)) {
            unkept.emplace_back(item, staleness);
        }
    }
    if (offered != 0) {
        mark_again(unkept);
        queue.threads().wake();
    }
}

void Refresher::follow(const GraphChanges& changes) {
    const double began_s = steady_seconds();
    const double began_cpu_s = thread_cpu_seconds();
    const double update_s_before = updater.update_s;
    ScoringThreads& threads = queue.threads();
    updater.update(changes, changes.read_at_s > 0 ? changes.read_at_s : began_s,
                   threads.update_shares.share_of(sharer_, began_s), threads);
    ListKeeper::Outcome outcome = keeper.finish_batch(threads);
    const Staleness staleness{changes.read_at_s, true, false};
    for (const ItemId item : outcome.updated) {
        if (!offer_kept(item, staleness)) {
            outcome.marks.push_back({item, 1});
        }
    }
    for (const ScoreChange& change : outcome.target_changes) {
        if (const float drift = target_drift(change); drift > 0) {
            outcome.marks.push_back({change.item, drift});
        }
    }
    if (withdraws_any(changes)) {
        for (Mark& mark : outcome.marks) {
            if (sent.knows(mark.item) && sent.holds_withdrawn(mark.item)) {
                mark.drift += graph_.users_of(mark.item).size();
            }
        }
    }
    give_orders();
    queue.edit([&](Schedule& schedule) {
        for (const auto& [item, drift] : outcome.marks) {
            mark(schedule, item, drift, staleness);
        }
        for (const ItemId item : outcome.unaffected) {
            if (schedule.is_busy(item)) {
                mark(schedule, item, review_drift(item), staleness);
            }
        }
    });
    const double now_s = steady_seconds();
    const double took_s =
        std::min(now_s - began_s, kMostTimeOverCpu * (thread_cpu_seconds() - began_cpu_s));
    const bool is_timed = updater.update_s != update_s_before && refresh_.update_share < 1;
    if (is_timed && is_like_traffic(graph_, changes)) {
        updater.note_time(took_s);
        threads.update_shares.note(sharer_, took_s, now_s);
    }
}

void Refresher::review(const std::vector<ItemId>& items, bool resend) {
    const Staleness staleness{steady_seconds(), false, resend};
    queue.edit([&](Schedule& schedule) {
        for (const ItemId item : items) {
            sent.forget(item);
            Staleness own = staleness;
            own.resend |= outgoing.drop(item).value_or(staleness).resend;
            doubt(schedule, item, review_drift(item), own);
        }
    });
    give_orders();
}

void Refresher::requery(const std::vector<ItemId>& items, bool resend) {
    for (const ItemId item : items) {
        keeper.kept.drop(item);
    }
    review(items, resend);
}

void Refresher::mark_again(const Outgoing::StaleItems& stale) {
    queue.edit([&](Schedule& schedule) {
        for (const auto& [item, staleness] : stale) {
            const Staleness joined = outgoing.drop(item).value_or(staleness).joined(staleness);
            doubt(schedule, item, 1, joined);
            schedule.note_old_marks();
        }
    });
    give_orders();
}

void Refresher::set_partitions(const Partitions& next) {
    const std::vector<PartitionState>& states = partitions.all().states;
    bool lost_any = next.states.size() != states.size();
    for (size_t at = 0; !lost_any && at < states.size(); ++at) {
        lost_any =
            states[at] == PartitionState::kOwned && next.states[at] != PartitionState::kOwned;
    }
    partitions.set(next);
    next_to_learn_ = 0;
    queue.edit([&](Schedule& schedule) { schedule.set_partitions(next); });
    for (ItemId item = 0; partitions.has_foreign() && item < graph_.items().limit(); ++item) {
        if (graph_.items().holds(item) && partitions.is_foreign(item)) {
            keeper.kept.drop(item);
            sent.forget(item);
        }
    }
    for (const auto& [item, staleness] : due_.take_all()) {
        if (!partitions.is_foreign(item)) {
            due_.add(item, staleness, partitions.owns(item));
        }
    }
    // Another worker may publish newer lists before this one is back, so none made earlier may go.
    if (lost_any) {
        ++orders_.epoch;
        mark_again(outgoing.waiting());
    }
}

void Refresher::collect() {
    offer_due();
    const std::deque<QueryResult> results = queue.take_results();
    for (const QueryResult& result : results) {
        settle(result);
    }
    if (!results.empty()) {
        give_orders();
    }
}

// kKept only says that it is worth trying.
Refresher::Verdict Refresher::judge(const QueryResult& result) {
    const Ranking& ranking = result.ranking;
    if (result.was_stopped || result.epoch != orders_.epoch) {
        return Verdict::kWithheld;
    }
    if (ranking.doubtful) {
        return refresh_.final_lists_only ? Verdict::kWithheld : Verdict::kDoubtful;
    }
    const auto released = [&](const Neighbor& neighbor) {
        return releases_.happened_since(neighbor.item, result.releases);
    };
    if (ranking.cut_short ||
        std::any_of(ranking.neighbors.begin(), ranking.neighbors.end(), released)) {
        return Verdict::kOutdated;
    }
    const auto is_waiting = [&](const Schedule& schedule) {
        return schedule.is_waiting(result.item);
    };
    return result.tracked && !queue.read(is_waiting) ? Verdict::kKept : Verdict::kUnkept;
}

void Refresher::settle(const QueryResult& result) {
    const ItemId item = result.item;
    const Staleness staleness =
        queue.read([&](const Schedule& schedule) { return schedule.staleness(item); });
    if (result.tracked) {
        keeper.queries.end(item);
    }
    Verdict verdict = judge(result);
    std::optional<KeptList> kept;
    if (verdict == Verdict::kKept) {
        kept = keeper.catch_up(item, result.ranking, *result.tracked, result.cost_s);
        verdict = kept ? Verdict::kKept : Verdict::kOutdated;
    }
    queries += !result.was_stopped;
    if (result.ranking.doubtful && !result.was_stopped) {
        ++doubtful_queries;
        queue.set_effort(item, result.effort + 1);
    } else if (verdict == Verdict::kKept && result.effort != 0) {
        queue.set_effort(item, result.effort - 1);
    }
    if (verdict != Verdict::kWithheld) {
        offer_result(result, std::move(kept), staleness);
    }
    queue.edit([&](Schedule& schedule) {
        if (verdict == Verdict::kWithheld) {
            mark(schedule, item, 1, staleness);
            schedule.note_old_marks();
        } else if (verdict == Verdict::kDoubtful) {
            mark(schedule, item, review_drift(item), {steady_seconds(), false, false});
        } else if (verdict == Verdict::kOutdated) {
            mark(schedule, item, 1, {steady_seconds(), true, false});
        }
        schedule.finish(item);
    });
}

void Refresher::offer_result(const QueryResult& result, std::optional<KeptList> kept,
                             const Staleness& staleness) {
    const ItemId item = result.item;
    const std::vector<Neighbor>& neighbors = result.ranking.neighbors;
    list_.exact = result.ranking.exact;
    if (kept) {
        kept->copy_best(list_.neighbors);
        keeper.kept.offer(item, std::move(*kept));
    } else {
        list_.neighbors.clear();  // a runner-up must not move into the place of one that has gone
        for (size_t at = 0; at < std::min<size_t>(k_, neighbors.size()); ++at) {
            const ItemId neighbor = neighbors[at].item;
            if (!releases_.happened_since(neighbor, result.releases) &&
                graph_.may_list(item, neighbor)) {
                list_.neighbors.push_back(neighbors[at]);
            }
        }
    }
    if (staleness.resend || !outgoing.suppresses(item, list_)) {
        outgoing.offer(item, list_, staleness, keeper.kept.find(item) == nullptr);
    }
}

std::vector<ItemId> Refresher::wanted_lists(size_t more) {
    std::vector<ItemId> items = outgoing.take_unknown();
    for (; more != 0 && next_to_learn_ < graph_.items().limit(); ++next_to_learn_) {
        const ItemId item = next_to_learn_;
        if (graph_.items().holds(item) && !sent.knows(item) && !outgoing.is_on_its_way(item) &&
            partitions.owns(item)) {
            items.push_back(item);
            --more;
        }
    }
    return items;
}

void Refresher::learn(ItemId item, std::string_view record) {
    sent.note(item, decode_record(graph_, item, record));
    outgoing.judge(item);
}

std::vector<Outgoing::Taken> Refresher::take(size_t limit) {
    std::vector<Outgoing::Taken> taken = outgoing.take(limit);
    give_orders();
    return taken;
}

void Refresher::acknowledge(const std::vector<ItemId>& items) {
    const double now_s = steady_seconds();
    for (const ItemId item : items) {
        const Staleness staleness = outgoing.acknowledge(item);
        if (staleness.by_event) {
            publish_latency_.add(now_s - staleness.since_s);
        }
    }
    give_orders();
}

void Refresher::abandon() { mark_again(outgoing.abandon()); }

void Refresher::note_release(ItemId item) {
    keeper.kept.drop(item);
    sent.forget(item);
    partitions.forget(item);
    queue.set_effort(item, 0);
}

// An exact list loses a neighbor with their last common user. A sampled one can miss that moment.
void Refresher::forget_released() {
    std::vector<ItemId> outdated;
    const auto released = [&](const KeptList::Entry& entry) {
        return !graph_.items().holds(entry.item);
    };
    for (const ItemId item : keeper.kept.sampled()) {
        const std::vector<KeptList::Entry>& entries = keeper.kept.find(item)->entries();
        if (std::any_of(entries.begin(), entries.end(), released)) {
            outdated.push_back(item);
        }
    }
    requery(outdated);
}

void Refresher::forget_all() {
    collect();
    keeper.kept.drop_all();
    due_.take_all();
    partitions.forget_all();
    for (ItemId item = 0; item < graph_.items().limit(); ++item) {
        outgoing.drop(item);
        sent.forget(item);
    }
    queue.edit([](Schedule& schedule) { schedule.forget_all(); });
}

bool Refresher::resending() {
    return outgoing.resending() || due_.resending() ||
           queue.read([](const Schedule& schedule) { return schedule.resending(); });
}

double Refresher::oldest_since_s() {
    const auto of_queries = [](const Schedule& schedule) { return schedule.oldest_since_s(); };
    return std::min({outgoing.oldest_since_s(), due_.oldest_since_s(), queue.read(of_queries)});
}

}  // namespace swingd

#include "live/refresher.hpp"

#include <algorithm>

namespace swingd {
namespace {

// The changed share assumed of an item marked by no event: small, so that real changes go first.
constexpr float kReviewShare = 1e-3f;
// A batch that took longer than this for its CPU time met a stall, which says nothing of the next.
constexpr double kMostTimeOverCpu = 3;

}  // namespace

Refresher::Refresher(const Graph& graph, const ScoreOptions& options, const Pace& pace,
                     double tolerance)
    : updater(graph, options, pace),
      sent(graph, releases, options.k, tolerance),
      outgoing(sent, releases, marks, pace),
      threads({graph, releases, updater.watches, marks}, options, pace),
      graph_(graph),
      k_(options.k),
      pace_(pace) {
    give_orders();
}

void Refresher::give_orders() {
    orders_.lists_held = outgoing.held();
    orders_.watch_from_s = updater.watch_from_s();
    orders_.least_watched_degree = updater.kept.least_degree();
    threads.set_orders(orders_);
}

void Refresher::pause(bool paused) {
    orders_.paused = paused;
    give_orders();
}

void Refresher::mark(Schedule& schedule, ItemId item, float drift, const Ticket& ticket) {
    updater.kept.drop(item);
    const uint32_t hash = schedule.stale(item) ? schedule.hash(item) : hash_of(item);
    schedule.mark(item, hash, static_cast<uint32_t>(graph_.users_of(item).size()), drift, ticket);
}

float Refresher::review_drift(ItemId item) const {
    return kReviewShare * (graph_.users_of(item).size() + 1);
}

// 0 if the published list shows that the target's new standing makes no difference to it.
float Refresher::standing_drift(const ScoreChange& change) const {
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

void Refresher::offer_kept(ItemId item, const Ticket& ticket, std::vector<Mark>& unsendable) {
    const KeptList* kept = updater.kept.find(item);
    if (kept == nullptr) {  // it has just lost its place in memory
        unsendable.push_back({item, 1});
        return;
    }
    kept->copy_best(list_.neighbors);
    list_.exact = kept->exact();
    if (outgoing.suppresses(item, list_)) {
        return;
    }
    if (owns(item)) {
        outgoing.offer(item, list_, ticket, false);
    } else {
        unsendable.push_back({item, 1});
    }
}

void Refresher::follow(const GraphChanges& changes, double read_at_s) {
    const double began_s = steady_seconds();
    const double began_cpu_s = thread_cpu_seconds();
    const UpdateCounts before = updater.counts;
    Updater::Outcome outcome =
        updater.update(changes, read_at_s > 0 ? read_at_s : began_s, threads);
    const Ticket ticket{read_at_s, true, false};
    for (const ItemId item : outcome.updated) {
        offer_kept(item, ticket, outcome.marks);
    }
    for (const ScoreChange& change : outcome.standings) {
        if (const float drift = standing_drift(change); drift > 0) {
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
    threads.edit([&](Schedule& schedule) {
        for (const auto& [item, drift] : outcome.marks) {
            mark(schedule, item, drift, ticket);
        }
        for (const ItemId item : outcome.unaffected) {
            if (schedule.is_busy(item)) {
                mark(schedule, item, review_drift(item), ticket);
            }
        }
    });
    const bool ran_steps = updater.counts.users_updated != before.users_updated;
    const bool is_timed = updater.counts.update_s != before.update_s && pace_.update_share < 1;
    if (ran_steps && is_timed && is_like_traffic(graph_, changes)) {
        const double cpu_s = thread_cpu_seconds() - began_cpu_s;
        updater.note_time(std::min(steady_seconds() - began_s, kMostTimeOverCpu * cpu_s));
    }
}

void Refresher::review(const std::vector<ItemId>& items, const Ticket& ticket) {
    threads.edit([&](Schedule& schedule) {
        for (const ItemId item : items) {
            sent.forget(item);
            Ticket own = ticket;
            own.resend |= outgoing.drop(item).value_or(ticket).resend;
            mark(schedule, item, review_drift(item), own);
        }
    });
    give_orders();
}

void Refresher::mark_again(const Outgoing::Tickets& tickets) {
    threads.edit([&](Schedule& schedule) {
        for (const auto& [item, ticket] : tickets) {
            const Ticket joined = outgoing.drop(item).value_or(ticket).joined(ticket);
            mark(schedule, item, 1, joined);
            schedule.note_old_tickets();
        }
    });
    give_orders();
}

void Refresher::set_partitions(const Partitions& partitions) {
    bool lost_any = partitions.states.size() != partitions_.states.size();
    bool any_foreign = false;
    for (size_t at = 0; at < partitions.states.size(); ++at) {
        const PartitionState state = partitions.states[at];
        lost_any = lost_any || (partitions_.states[at] == PartitionState::kOwned &&
                                state != PartitionState::kOwned);
        any_foreign |= state == PartitionState::kForeign;
    }
    partitions_ = partitions;
    next_to_learn_ = 0;
    threads.edit([&](Schedule& schedule) { schedule.set_partitions(partitions); });
    // Another worker may publish newer lists before this one is back, so none made earlier may go.
    if (lost_any) {
        ++orders_.epoch;
        mark_again(outgoing.waiting());
    }
    for (ItemId item = 0; any_foreign && item < graph_.items().limit(); ++item) {
        if (partitions_.state_of(hash_of(item)) == PartitionState::kForeign) {
            updater.kept.drop(item);
            sent.forget(item);
        }
    }
}

void Refresher::collect() {
    std::deque<QueryResult> results = threads.take_results();
    for (QueryResult& result : results) {
        settle(result);
    }
    if (!results.empty()) {
        give_orders();
    }
}

// Keeps the result if it can be brought up to the present, offers its list, and ends the query.
void Refresher::settle(QueryResult& result) {
    const ItemId item = result.item;
    Ranking& ranking = result.ranking;
    Ticket ticket{};
    bool marked_again = false;
    threads.read([&](const Schedule& schedule) {
        ticket = schedule.ticket(item);
        marked_again = schedule.is_waiting(item);
    });
    ++queries;
    doubtful_queries += ranking.doubtful;
    const bool withheld =
        result.epoch != orders_.epoch || (ranking.doubtful && pace_.final_lists_only);
    const auto released = [&](const Neighbor& neighbor) {
        return releases.happened_since(neighbor.item, result.releases);
    };
    const bool lost_neighbors = ranking.cut_short || std::any_of(ranking.neighbors.begin(),
                                                                 ranking.neighbors.end(), released);

    // Only the watch has followed the events since the query began, so without it the item is
    // stale.
    std::optional<KeptList> kept;
    bool outdated = ranking.doubtful || lost_neighbors;
    if (result.watch) {
        updater.watches.end(item);
        if (!outdated && !withheld && !marked_again) {
            kept = updater.catch_up(item, ranking, *result.watch, result.cost_s);
        }
        outdated = outdated || (!kept && !marked_again);
    }
    if (ranking.doubtful) {
        threads.set_effort(item, result.effort + 1);
    } else if (kept && result.effort != 0) {
        threads.set_effort(item, result.effort - 1);
    }

    list_.exact = ranking.exact;
    if (kept) {
        kept->copy_best(list_.neighbors);
        updater.kept.offer(item, std::move(*kept));
    } else {
        list_.neighbors.clear();  // a runner-up must not move into the place of one that has gone
        for (size_t at = 0; at < std::min<size_t>(k_, ranking.neighbors.size()); ++at) {
            const Neighbor& neighbor = ranking.neighbors[at];
            if (!released(neighbor) && graph_.may_list(item, neighbor.item)) {
                list_.neighbors.push_back(neighbor);
            }
        }
    }
    if (!withheld && (ticket.resend || !outgoing.suppresses(item, list_))) {
        outgoing.offer(item, list_, ticket, updater.kept.find(item) == nullptr);
    }
    threads.edit([&](Schedule& schedule) {
        if (withheld) {
            mark(schedule, item, 1, ticket);
            schedule.note_old_tickets();
        } else if (outdated) {
            const float drift = ranking.doubtful ? review_drift(item) : 1;
            mark(schedule, item, drift, {steady_seconds(), !ranking.doubtful, false});
        }
        schedule.finish(item);
    });
}

std::vector<ItemId> Refresher::wanted_lists(size_t more) {
    std::vector<ItemId> items = outgoing.take_unknown();
    for (; more != 0 && next_to_learn_ < graph_.items().limit(); ++next_to_learn_) {
        const ItemId item = next_to_learn_;
        if (graph_.items().holds(item) && !sent.knows(item) && !outgoing.is_on_its_way(item) &&
            owns(item)) {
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
        const Ticket ticket = outgoing.acknowledge(item);
        if (ticket.by_event) {
            publish_latency.add(now_s - ticket.since_s);
        }
    }
    give_orders();
}

void Refresher::abandon() { mark_again(outgoing.abandon()); }

void Refresher::note_release(ItemId item) {
    releases.note(item);
    updater.kept.drop(item);
    sent.forget(item);
    threads.set_effort(item, 0);
}

// An exact list loses a neighbor with their last common user. A sampled one can miss that moment.
void Refresher::forget_released() {
    std::vector<ItemId> outdated;
    const auto released = [&](const KeptList::Entry& entry) {
        return !graph_.items().holds(entry.item);
    };
    for (const ItemId item : updater.kept.sampled()) {
        const std::vector<KeptList::Entry>& entries = updater.kept.find(item)->entries();
        if (std::any_of(entries.begin(), entries.end(), released)) {
            outdated.push_back(item);
        }
    }
    review(outdated, {steady_seconds(), false, false});
}

void Refresher::forget_all() {
    collect();
    for (ItemId item = 0; item < graph_.items().limit(); ++item) {
        updater.kept.drop(item);
        outgoing.drop(item);
        sent.forget(item);
    }
    threads.edit([](Schedule& schedule) { schedule.forget_all(); });
}

bool Refresher::resending() {
    return outgoing.resending() ||
           threads.read([](const Schedule& schedule) { return schedule.resending(); });
}

double Refresher::oldest_since_s() {
    return std::min(outgoing.oldest_since_s(), threads.read([](const Schedule& schedule) {
        return schedule.oldest_since_s();
    }));
}

}  // namespace swingd

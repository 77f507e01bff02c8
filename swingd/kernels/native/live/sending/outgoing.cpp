#include "live/sending/outgoing.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "score/ranking.hpp"

namespace swingd {
namespace {

// One list in so many goes by age, so that small changes are not held up for ever.
constexpr size_t kListsForOneOldest = 8;
constexpr float kResendChange = 1e-7f;  // below any real one

}  // namespace

Outgoing::Key Outgoing::age_key(ItemId item, const Waiting& waiting) {
    return {waiting.staleness.since_s, waiting.arrival, item};
}

Outgoing::Key Outgoing::change_key(ItemId item, const Waiting& waiting) {
    return {-waiting.change, waiting.arrival, item};
}

void Outgoing::update_mark(ItemId item) {
    marks_.set(item, StaleMarks::kNeedsSending, waiting_.count(item) != 0 || is_on_its_way(item));
}

bool Outgoing::suppresses(ItemId item, const List& list) {
    const bool same =
        sent_.knows(item) && waiting_.count(item) == 0 && sent_.change(item, list) == 0;
    suppressed_ += same;
    return same;
}

void Outgoing::offer(ItemId item, const List& list, Staleness staleness, bool costly) {
    const auto [at, fresh] = waiting_.try_emplace(item);
    Waiting& waiting = at->second;
    if (fresh) {
        waiting.arrival = ++arrivals_;
        waiting.staleness = staleness;
        by_age_.insert(age_key(item, waiting));
        update_mark(item);
    } else if (staleness.since_s < waiting.staleness.since_s) {
        by_age_.erase(age_key(item, waiting));
        waiting.staleness = waiting.staleness.joined(staleness);
        by_age_.insert(age_key(item, waiting));
    } else {
        waiting.staleness = waiting.staleness.joined(staleness);
    }
    waiting.list = list;
    waiting.releases = releases_.count();
    costly_ -= waiting.costly;
    waiting.costly = costly || !sent_.knows(item);
    costly_ += waiting.costly;
    judge(item);
}

std::vector<ItemId> Outgoing::take_unknown() {
    std::vector<ItemId> items;
    while (!unknown_.empty()) {
        const ItemId item = unknown_.pop();
        if (waiting_.count(item) != 0 && !is_on_its_way(item)) {
            items.push_back(item);
        }
    }
    return items;
}

void Outgoing::judge(ItemId item) {
    const auto found = waiting_.find(item);
    if (found == waiting_.end()) {
        return;
    }
    Waiting& waiting = found->second;
    by_change_.erase(change_key(item, waiting));
    waiting.change = 0;
    if (!sent_.knows(item)) {
        unknown_.insert(item);
        return;
    }
    releases_.drop_released(waiting.list.neighbors, waiting.releases);
    const float least = waiting.staleness.resend ? kResendChange : 0;
    const float change = std::max(sent_.change(item, waiting.list), least);
    if (change == 0) {
        ++suppressed_;
        drop(item);
    } else if (!is_on_its_way(item)) {
        waiting.change = change;
        by_change_.insert(change_key(item, waiting));
    }
}

Outgoing::Waiting Outgoing::remove(ItemId item) {
    Waiting waiting = std::move(waiting_.extract(item).mapped());
    by_age_.erase(age_key(item, waiting));
    by_change_.erase(change_key(item, waiting));
    costly_ -= waiting.costly;
    return waiting;
}

Outgoing::Taken Outgoing::send(ItemId item) {
    Waiting waiting = remove(item);
    on_their_way_.emplace(item, waiting.staleness);
    releases_.drop_released(waiting.list.neighbors, waiting.releases);
    for (Neighbor& neighbor : waiting.list.neighbors) {
        neighbor.score = round_score(neighbor.score);
    }
    sent_.note(item, waiting.list);
    return {item, std::move(waiting.list)};
}

std::vector<Outgoing::Taken> Outgoing::take(size_t limit) {
    std::vector<Taken> taken;
    const size_t by_age = limit / kListsForOneOldest;
    for (auto at = by_age_.begin(); !by_change_.empty() && taken.size() < by_age;) {
        const ItemId item = std::get<ItemId>(*at++);
        if (waiting_.at(item).change != 0) {
            taken.push_back(send(item));
        }
    }
    while (!by_change_.empty() && taken.size() < limit) {
        taken.push_back(send(std::get<ItemId>(*by_change_.begin())));
    }
    return taken;
}

Staleness Outgoing::acknowledge(ItemId item) {
    const auto sent = on_their_way_.extract(item);
    if (!sent) {
        throw std::logic_error("acknowledged what was not sent");
    }
    update_mark(item);
    judge(item);
    return sent.mapped();
}

std::optional<Staleness> Outgoing::drop(ItemId item) {
    if (waiting_.count(item) == 0) {
        return std::nullopt;
    }
    const Staleness staleness = remove(item).staleness;
    update_mark(item);
    return staleness;
}

Outgoing::StaleItems Outgoing::waiting() const {
    StaleItems stale;
    for (const auto& [since_s, arrival, item] : by_age_) {
        stale.emplace_back(item, waiting_.at(item).staleness);
    }
    return stale;
}

Outgoing::StaleItems Outgoing::abandon() {
    StaleItems stale(on_their_way_.begin(), on_their_way_.end());
    on_their_way_.clear();
    for (const auto& [item, staleness] : stale) {
        sent_.forget(item);
        update_mark(item);
        judge(item);
    }
    return stale;
}

bool Outgoing::resending() const {
    const auto waits = [](const auto& entry) { return entry.second.staleness.resend; };
    const auto goes = [](const auto& entry) { return entry.second.resend; };
    return std::any_of(waiting_.begin(), waiting_.end(), waits) ||
           std::any_of(on_their_way_.begin(), on_their_way_.end(), goes);
}

double Outgoing::oldest_since_s() const {
    double since_s = by_age_.empty() ? HUGE_VAL : std::get<double>(*by_age_.begin());
    for (const auto& [item, staleness] : on_their_way_) {
        since_s = std::min(since_s, staleness.since_s);
    }
    return since_s;
}

}  // namespace swingd

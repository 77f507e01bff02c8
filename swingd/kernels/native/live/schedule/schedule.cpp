#include "live/schedule/schedule.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace swingd {
namespace {

constexpr double kForever = std::numeric_limits<double>::infinity();
constexpr double kOverheadS = 120e-6;  // of comparing, sending and storing one list
// Bounds on the oldest items' share of time, so that neither they nor fresh changes starve.
constexpr double kLeastOldestShare = 0.05, kMostOldestShare = 0.9;
// A list that no event has marked is mostly right already, as after a failover, and there may be a
// million of them (`python -m benchmarks.restarts failover`).
constexpr double kMostReviewShare = 0.2;
constexpr double kDeadline = 0.7;  // of max_age: the rest is for misjudged costs and publishing
// After a long query an item rests, so that a hub which is always stale cannot fill a thread.
constexpr double kLongQueryS = 0.01, kRestFactor = 4, kLongestRestS = 5;
constexpr double kQuickS = 0.003;

}  // namespace

Schedule::Schedule(const RefreshOptions& refresh, StaleMarks& marks)
    : refresh_(refresh), marks_(marks), pending_since_s_(kForever) {}

double Schedule::cost_s(const Slot& slot) {
    return kOverheadS + double{slot.cost_per_user_s} * slot.degree;
}

uint8_t Schedule::rank_of(const Slot& slot) {
    // The changed share of an item's users is how wrong its list is likely to be. Its degree
    // stands for how often the list is seen; the fourth root serves both hubs and the tail best.
    const double degree = std::max(slot.degree, 1u);
    const double gain = std::min(slot.drift / degree, 1.0) * std::sqrt(std::sqrt(degree));
    const double half_octaves = 2 * std::log2(gain / cost_s(slot)) + kRanks / 2.0;
    return static_cast<uint8_t>(std::clamp(half_octaves, 0.0, kRanks - 1.0));
}

void Schedule::append(Chain& chain, Link Slot::* link, ItemId item) {
    slots_[item].*link = {chain.last, kNone};
    ItemId& next = chain.last == kNone ? chain.first : (slots_[chain.last].*link).after;
    next = item;
    chain.last = item;
}

void Schedule::unlink(Chain& chain, Link Slot::* link, ItemId item) {
    const auto [before, after] = slots_[item].*link;
    ItemId& forward = before == kNone ? chain.first : (slots_[before].*link).after;
    ItemId& backward = after == kNone ? chain.last : (slots_[after].*link).before;
    forward = after;
    backward = before;
}

void Schedule::enqueue(ItemId item) {
    Slot& slot = slots_[item];
    if (state_of(slot.hash) == PartitionState::kPending) {
        pending_since_s_ = std::min(pending_since_s_, slot.since_s);
        return;
    }
    slot.queued = true;
    queued_cost_s_ += cost_s(slot);
    append(by_age_, &Slot::by_age, item);
}

void Schedule::rerank(ItemId item) {
    Slot& slot = slots_[item];
    const uint8_t rank = slot.queued && !slot.busy && !slot.resting ? rank_of(slot) : kUnranked;
    if (const bool quick = rank != kUnranked && is_quick(item); quick != slot.quick) {
        slot.quick = quick;
        if (quick) {
            append(quick_, &Slot::in_turn, item);
        } else {
            unlink(quick_, &Slot::in_turn, item);
        }
    }
    if (rank == slot.rank) {
        return;
    }
    if (slot.rank != kUnranked) {
        unlink(by_gain_[slot.rank], &Slot::by_gain, item);
    }
    slot.rank = rank;
    if (rank == kUnranked) {
        return;
    }
    append(by_gain_[rank], &Slot::by_gain, item);
    top_rank_ = std::max<int>(top_rank_, rank);
}

void Schedule::set_state(ItemId item, bool waiting, bool busy) {
    const bool was_stale = stale(item);
    slots_[item].waiting = waiting;
    slots_[item].busy = busy;
    if (was_stale != stale(item)) {
        marks_.set(item, StaleMarks::kNeedsQuery, !was_stale);
    }
}

void Schedule::mark(ItemId item, uint32_t hash, uint32_t degree, float drift,
                    const Staleness& staleness) {
    if (state_of(hash) == PartitionState::kForeign) {
        return;
    }
    if (item >= slots_.size()) {
        slots_.resize(size_t{item} + 1);
    }
    Slot& slot = slots_[item];
    if (slot.queued) {
        queued_cost_s_ += slot.cost_per_user_s * (1.0 * degree - slot.degree);
    }
    if (slot.hash != hash) {
        slot.cost_per_user_s = Slot().cost_per_user_s;  // a reused number
    }
    slot.hash = hash;
    slot.degree = degree;
    if (!slot.waiting) {
        set_state(item, true, slot.busy);
        slot.since_s = staleness.since_s;
        slot.drift = 0;
        slot.by_event = staleness.by_event;
        slot.resend = false;
        enqueue(item);
    }
    slot.drift += drift;
    slot.resend |= staleness.resend;
    rerank(item);
}

void Schedule::set_partitions(Partitions partitions) {
    partitions_ = std::move(partitions);
    for (ItemId item = 0; item < slots_.size(); ++item) {
        if (state_of(slots_[item].hash) == PartitionState::kForeign) {
            set_state(item, false, slots_[item].busy);
        }
    }
    rebuild();
}

void Schedule::rebuild() {
    by_age_ = quick_ = {};
    by_gain_.fill({});
    queued_cost_s_ = 0;
    pending_since_s_ = kForever;
    out_of_order_ = false;
    std::vector<std::pair<double, ItemId>> waiting;
    for (ItemId item = 0; item < slots_.size(); ++item) {
        Slot& slot = slots_[item];
        slot.queued = slot.quick = false;
        slot.rank = kUnranked;
        if (slot.waiting) {
            waiting.emplace_back(slot.since_s, item);
        }
    }
    std::sort(waiting.begin(), waiting.end());
    for (const auto& [since_s, item] : waiting) {
        enqueue(item);
        rerank(item);
    }
}

ItemId Schedule::choose(double now_s) {
    while (top_rank_ > 0 && by_gain_[top_rank_].first == kNone) {
        --top_rank_;
    }
    const ItemId best = by_gain_[top_rank_].first;
    if (best == kNone) {
        return kNone;
    }
    ItemId oldest = by_age_.first;
    while (slots_[oldest].rank == kUnranked) {
        oldest = slots_[oldest].by_age.after;
    }
    if (oldest == best) {
        return oldest;
    }

    const double left_s = kDeadline * refresh_.max_age_s - (now_s - slots_[oldest].since_s);
    const double needed = queued_cost_s_ / (std::max(left_s, 1e-9) * refresh_.threads);
    // Past the floor, the share rises only once the deadline is half gone: the best items go
    // first, and often clear the queue well before then.
    const bool pressing = left_s < kDeadline * refresh_.max_age_s / 2 || needed > 0.5;
    const double most = slots_[oldest].by_event ? kMostOldestShare : kMostReviewShare;
    const double share = std::clamp(pressing ? needed : 0, kLeastOldestShare, most);
    if (oldest_credit_s_ >= cost_s(oldest)) {
        oldest_credit_s_ -= cost_s(oldest);
        return oldest;
    }
    oldest_credit_s_ += cost_s(best) * share / (1 - share);
    return best;
}

ItemId Schedule::take(double now_s) {
    if (out_of_order_) {
        rebuild();
    }
    for (; !resting_.empty() && resting_.top().first <= now_s; resting_.pop()) {
        slots_[resting_.top().second].resting = false;
        rerank(resting_.top().second);
    }
    return begin(choose(now_s));
}

bool Schedule::is_quick(ItemId item) const { return cost_s(item) <= kQuickS; }

ItemId Schedule::take_quick() {
    if (out_of_order_) {
        rebuild();
    }
    return begin(quick_.first);
}

ItemId Schedule::begin(ItemId item) {
    if (item == kNone) {
        return kNone;
    }
    Slot& slot = slots_[item];
    busy_[item] = {slot.since_s, slot.by_event, slot.resend};
    set_state(item, false, true);
    unlink(by_age_, &Slot::by_age, item);
    queued_cost_s_ = by_age_.first == kNone ? 0 : queued_cost_s_ - cost_s(slot);
    slot.queued = false;
    rerank(item);
    return item;
}

void Schedule::scored(ItemId item, double took_s, double now_s) {
    Slot& slot = slots_[item];
    const double before_s = cost_s(slot);
    slot.cost_per_user_s = static_cast<float>(took_s / std::max(slot.degree, 1u));
    if (slot.queued) {
        queued_cost_s_ += cost_s(slot) - before_s;
    }
    if (took_s < kLongQueryS) {
        return;
    }
    slot.resting = true;
    const double rest_s = std::min({kRestFactor * took_s, kLongestRestS, refresh_.max_age_s / 4});
    resting_.emplace(now_s + rest_s, item);
}

void Schedule::finish(ItemId item) {
    busy_.erase(item);
    set_state(item, slots_[item].waiting, false);
    rerank(item);
}

void Schedule::forget_all() {
    for (ItemId item = 0; item < slots_.size(); ++item) {
        set_state(item, false, false);
    }
    rebuild();
}

bool Schedule::stale(ItemId item) const {
    return item < slots_.size() && (slots_[item].waiting || slots_[item].busy);
}

bool Schedule::resending() const {
    const auto waits = [](const Slot& slot) { return slot.waiting && slot.resend; };
    const auto is_busy = [](const auto& entry) { return entry.second.resend; };
    return std::any_of(slots_.begin(), slots_.end(), waits) ||
           std::any_of(busy_.begin(), busy_.end(), is_busy);
}

double Schedule::oldest_since_s() const {
    double since_s = pending_since_s_;
    if (by_age_.first != kNone) {
        since_s = std::min(since_s, slots_[by_age_.first].since_s);
    }
    for (const auto& [item, staleness] : busy_) {
        since_s = std::min(since_s, staleness.since_s);
    }
    return since_s;
}

double Schedule::next_wake_s() const { return resting_.empty() ? kForever : resting_.top().first; }

}  // namespace swingd

#include "live/updates/update_runner.hpp"

#include <algorithm>

namespace swingd {
namespace {

// On a large graph a visit is two cache misses, so those of later users are started early.
constexpr size_t kHeadersAhead = 24;
constexpr size_t kRowsAhead = 8;
constexpr uint32_t kLineWords = 16;
constexpr uint32_t kMostWordsAhead = 64 * kLineWords;

}  // namespace

UpdateResult UpdateRunner::run(const UserUpdate& update, const EarlierGraph& earlier,
                               uint64_t seed) {
    begin(update);
    const std::vector<UserId>& users = visitors_.find(graph_, earlier, update, seed);
    if (static_cast<double>(users.size()) > update.most_row_visits) {
        sweep_all(earlier);
    } else {
        visit_all(users, earlier);
    }
    sum_round();
    UpdateResult result = finish();
    for (const UpdateItem& item : update.items) {
        states_[item.item / 32] = 0;
    }
    return result;
}

void UpdateRunner::begin(const UserUpdate& update) {
    update_ = &update;
    samples_ = false;
    states_.resize(graph_.items().limit() / 32 + 1);
    place_of_.resize(graph_.items().limit());
    items_.assign(update.items.size(), {});
    common_.resize(update.items.size() + 1);
    fresh_.clear();
    moved_.clear();
    seen_.clear();
    sums_.clear();
    targets_.clear();
    round_items_.resize(update.items.size() + 1);
    sets_.resize(std::max(sets_.size(), update.items.size()));
    words_used_.resize(sets_.size());
    for (uint32_t place = 0; place < update.items.size(); ++place) {
        const UpdateItem& item = update.items[place];
        states_[item.item / 32] |= 1u << item.item % 32;
        place_of_[item.item] = place;
        samples_ |= update.is_pivot(item) && item.share < 1;
        if (item.kept != nullptr) {
            __builtin_prefetch(item.kept->entries().data());
        }
        if (item.is_fresh()) {
            fresh_.push_back(place);
        }
        if (item.has_moved()) {
            moved_.push_back(place);
        }
    }
}

void UpdateRunner::visit_all(const std::vector<UserId>& users, const EarlierGraph& earlier) {
    const UserId own = update_->change->user;
    for (size_t at = 0; at < std::min(kHeadersAhead, users.size()); ++at) {
        __builtin_prefetch(&graph_.row(users[at]));
    }
    for (size_t at = 0; at < users.size(); ++at) {
        if (at + kHeadersAhead < users.size()) {
            __builtin_prefetch(&graph_.row(users[at + kHeadersAhead]));
        }
        if (at + kRowsAhead < users.size()) {
            const BsrView ahead = graph_.row(users[at + kRowsAhead]).view();
            const uint32_t words = std::min(2 * ahead.blocks + kLineWords - 1, kMostWordsAhead);
            for (uint32_t word = 0; word < words; word += kLineWords) {
                __builtin_prefetch(ahead.bases + word);
            }
        }
        const UserId user = users[at];
        const Row* row = user > own ? earlier.rows.find(user) : nullptr;
        if (user != own) {
            visit(user, (row != nullptr ? *row : graph_.row(user)).view());
        }
    }
}

void UpdateRunner::sweep_all(const EarlierGraph& earlier) {
    const UserId own = update_->change->user;
    sweep_.run(
        graph_, *update_, visitors_.bits(), common_.data(), [&](UserId user, uint32_t common) {
            if (const Row* row = user > own ? earlier.rows.find(user) : nullptr) {
                visit(user, row->view());
            } else if (common >= 2 && user != own && weights_.counts(graph_.row(user).size())) {
                add_share(user, graph_.row(user).size(), common);
            }
        });
}

// Few blocks of a sparse row hold any of the update's items, so they are picked out with no branch,
// and with no store that the next block's loads would wait for.
inline uint32_t UpdateRunner::find_common(const BsrView& row) {
    const uint32_t* const states = states_.data();
    uint32_t count = 0;
    for (uint32_t first = 0; first < row.blocks; first += 64) {
        uint64_t hits = 0;
        for (uint32_t block = std::min(first + 64, row.blocks); block-- > first;) {
            hits = 2 * hits + static_cast<uint64_t>(states[row.bases[block]] != 0);
        }
        for (; hits != 0; hits &= hits - 1) {
            const uint32_t block = first + __builtin_ctzll(hits);
            const uint32_t base = row.bases[block];
            uint32_t state = row.states[block] & states[base];
            for (; state != 0; state &= state - 1) {
                common_[count++] = place_of_[base * 32 + __builtin_ctz(state)];
            }
        }
    }
    return count;
}

inline void UpdateRunner::visit(UserId user, const BsrView& row) {
    const uint32_t common = weights_.counts(row.size) ? find_common(row) : 0;
    if (common >= 2) {
        add_share(user, row.size, common);
    }
}

// The user has the first `common` of `common_`.
inline void UpdateRunner::add_share(UserId user, uint32_t row_size, uint32_t common) {
    uint32_t before = 0;
    uint32_t after = 0;
    float share = 0;
    for (uint32_t at = 0; at < common; ++at) {
        const UpdateItem& item = update_->items[common_[at]];
        before += item.before;
        after += item.after;
        share = std::max(share, item.share);
    }
    if (before == common && after == common && !update_->reweighs()) {
        return;
    }
    const double users = samples_ && share < 1 ? visitors_.stands_for(user, share) : 1;
    if (users == 0) {
        return;
    }
    const double weight = weights_.of(row_size) * users;
    const Share given{update_->weight_before * weight / (weights_.alpha() + std::max(before, 1u)),
                      update_->weight_after * weight / (weights_.alpha() + std::max(after, 1u)),
                      weight, users};
    const double rise = before < 2 || after < 2 ? 0 : std::max(given.after - given.before, 0.0);
    const uint32_t slot = round_size_++;
    round_shares_[slot] = given;
    round_changes_[slot] = given.after - given.before;
    uint32_t item_count = round_item_count_;
    for (uint32_t at = 0; at < common; ++at) {
        const uint32_t place = common_[at];
        sets_[place].words[slot / 64] |= uint64_t{1} << slot % 64;
        round_items_[item_count] = place;
        item_count += words_used_[place] == 0;
        words_used_[place] |= 1u << slot / 64;
    }
    round_item_count_ = item_count;
    for (uint32_t at = 0; rise > 0 && at < common; ++at) {
        items_[common_[at]].rise += rise;
    }
    if (round_size_ == UserSet::kUsers) {
        sum_round();
    }
}

// Otherwise it wants its kept targets, and the fresh items.
bool UpdateRunner::wants_every_pair(const UpdateItem& item) const {
    if (item.tracked || item.is_fresh()) {
        return true;
    }
    return item.after && update_->scores_can_rise && item.kept->rest() > 0 &&
           update_->items.size() <= kMostItemsForAllPairs;
}

void UpdateRunner::choose_pairs(uint32_t place, bool for_nearness_alone) {
    const UpdateItem& item = update_->items[place];
    ItemState& state = items_[place];
    state.touched = true;
    if (item.kept == nullptr && !item.tracked) {
        return;
    }
    const auto choose = [&](uint32_t target) {
        const UpdateItem& other = update_->items[target];
        if (target != place && ((item.before && other.before) || (item.after && other.after))) {
            targets_.push_back(target);
        }
    };
    state.first_pair = static_cast<uint32_t>(targets_.size());
    if (for_nearness_alone && !item.has_moved()) {
        std::for_each(moved_.begin(), moved_.end(), choose);
    } else if (wants_every_pair(item)) {
        for (uint32_t target = 0; target < items_.size(); ++target) {
            choose(target);
        }
    } else {
        for (const KeptList::Entry& entry : item.kept->entries()) {
            const bool in_update = (states_[entry.item / 32] >> entry.item % 32 & 1) != 0;
            if (in_update && !update_->items[place_of_[entry.item]].is_fresh()) {
                choose(place_of_[entry.item]);
            }
        }
        std::for_each(fresh_.begin(), fresh_.end(), choose);
    }
    const auto has_no_pivot = [&](uint32_t target) {
        return !update_->is_pivot(item) && !update_->is_pivot(update_->items[target]);
    };
    const auto pivots =
        std::partition(targets_.begin() + state.first_pair, targets_.end(), has_no_pivot);
    state.first_pivot_pair = static_cast<uint32_t>(pivots - targets_.begin());
    state.last_pair = static_cast<uint32_t>(targets_.size());
    seen_.resize(targets_.size());
    sums_.resize(targets_.size());
}

inline void UpdateRunner::sum_pivot_pair(uint32_t pair, uint32_t place) {
    const uint32_t target = targets_[pair];
    Share sum;
    uint32_t seen = 0;
    for (uint32_t words = words_used_[place] & words_used_[target]; words != 0;
         words &= words - 1) {
        const size_t word = __builtin_ctz(words);
        uint64_t both = sets_[place].words[word] & sets_[target].words[word];
        for (; both != 0; both &= both - 1) {
            sum += round_shares_[word * 64 + __builtin_ctzll(both)];
            ++seen;
        }
    }
    if (seen != 0) {
        sums_[pair] += sum;
        seen_[pair].users += seen;
    }
}

void UpdateRunner::sum_round() {
    for (uint32_t next = 0; next < round_item_count_; ++next) {
        const uint32_t place = round_items_[next];
        const ItemState& state = items_[place];
        if (!state.touched) {
            choose_pairs(place);
        }
        if (const uint32_t count = state.first_pivot_pair - state.first_pair; count != 0) {
            kernels_.sum_common(round_changes_.data(), sets_[place], sets_.data(),
                                &targets_[state.first_pair], count, &seen_[state.first_pair]);
        }
        for (uint32_t pair = state.first_pivot_pair; pair < state.last_pair; ++pair) {
            sum_pivot_pair(pair, place);
        }
    }
    for (uint32_t next = 0; next < round_item_count_; ++next) {
        sets_[round_items_[next]] = {};
        words_used_[round_items_[next]] = 0;
    }
    round_item_count_ = 0;
    round_size_ = 0;
}

// Unless the update leaves the pair as it was.
void UpdateRunner::add_change(const UpdateItem& item, uint32_t pair_number,
                              const SampleDoubt& doubt, std::vector<ScoreChange>& changes) const {
    const Share& sum = sums_[pair_number];
    const uint32_t seen = seen_[pair_number].users;
    const UpdateItem& target = update_->items[targets_[pair_number]];
    const bool before = item.before && target.before;
    const bool after = item.after && target.after;
    const Nearness& nearness = weights_.nearness();
    const bool moves_nearness = nearness.applies() && (item.has_moved() || target.has_moved());
    const bool both_sampled = is_sampled(item) && is_sampled(target);
    if (seen == 0 && !both_sampled && !moves_nearness) {
        return;
    }
    // Only with a pivot in the pair has the pass looked for everyone who has both.
    const bool has_pivot = update_->is_pivot(item) || update_->is_pivot(target);
    const double given = after ? sum.after : 0;
    const double of_pivot_pair = given - (before ? sum.before : 0);
    ScoreChange change{item.item, target.item, has_pivot ? of_pivot_pair : seen_[pair_number].sum};
    const double near =
        nearness.applies() ? nearness.between(item.time_after, target.time_after) : 0;
    if (has_pivot) {
        change.cap = weights_.cap(sum.users, sum.weight) + given + near;
    }
    if (both_sampled) {
        doubt.add_to(change, item, target, {seen, sum.users, sum.weight});
    } else if (has_pivot) {
        change.co_count = seen + after;
        change.newly_listable = !before && change.co_count == weights_.least_co_count();
        change.cap_is = seen == 0 ? CapIs::kTheScore : CapIs::kUpperBound;
    } else if (before != after && weights_.holds_scores_back()) {
        change.cap = weights_.cap(weights_.least_co_count(), 0);
        change.cap_is = CapIs::kOfFewest;
        change.newly_listable = after;
        change.may_have_too_few = before;
    }
    if (moves_nearness) {  // it is exact, and so has no part in the margin
        change.delta += near - nearness.between(item.time_before, target.time_before);
    }
    if (update_->has_swing || change.delta != 0 || change.cap_is == CapIs::kOfFewest) {
        changes.push_back(change);
    }
}

UpdateResult UpdateRunner::finish() {
    UpdateResult result;
    const SampleDoubt doubt(*update_, weights_);
    for (uint32_t place = 0; place < items_.size(); ++place) {
        const UpdateItem& item = update_->items[place];
        const ItemState& state = items_[place];
        if (item.is_foreign) {
            continue;
        }
        const bool sampled = is_sampled(item);
        const bool may_move_unseen = sampled || weights_.nearness().applies();
        if (item.kept == nullptr && !item.tracked) {
            (state.touched || may_move_unseen ? result.to_query : result.unaffected)
                .push_back(item.item);
            continue;
        }
        if (may_move_unseen && !state.touched) {
            choose_pairs(place, !sampled);
        }
        for (uint32_t at = state.first_pair; at < state.last_pair; ++at) {
            add_change(item, at, doubt, result.changes);
        }
        if (!item.changed() && !wants_every_pair(item) && item.kept->rest() > 0) {
            const double rise = state.rise + (sampled ? doubt.unseen_rise(item) : 0);
            if (rise > 0) {
                result.changes.push_back({item.item, kNone, rise});
            }
        }
    }
    return result;
}

}  // namespace swingd

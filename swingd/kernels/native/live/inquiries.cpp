#include "live/inquiries.hpp"

#include <algorithm>
#include <shared_mutex>

#include "live/kept/columns.hpp"
#include "live/kept/pair_scorer.hpp"
#include "live/kept/snapshots.hpp"
#include "score/ranking.hpp"

namespace swingd {
namespace {

constexpr int kQueryAttempts = 3;  // then a list that lacks its last places is better than none
// Events wait while times are looked up, which takes about a millisecond for so many users.
constexpr size_t kMostExplainedUsers = 10'000;
// Events wait while a pair is scored, too. By `PairScorer`'s costs, this is enough for 800 shared
// users with ten blocks a row.
constexpr double kPairBudgetS = 5e-3;

}  // namespace

Inquiries::Inquiries(const Graph& graph, const ItemReleases& releases, const ScoreOptions& options,
                     const Refresher& refresher, uint32_t hub_users)
    : graph_(graph),
      releases_(releases),
      options_(options),
      weights_(options),
      refresher_(refresher),
      hub_users_(hub_users) {}

Inquiries::Answer Inquiries::answer(Scorer& scorer, ItemId item, const ScoreOptions& options,
                                    uint32_t releases, const Snapshot* snapshot) {
    Ranking ranking;
    if (!scorer.top_k(graph_, item, options, ranking, &refresher_.queue.threads().stopping(),
                      nullptr, snapshot)) {
        return {};
    }
    const std::shared_lock<Gate> reading(graph_.gate);
    if (releases_.happened_since(item, releases)) {
        return {};
    }
    const bool lost_any = releases_.drop_released(ranking.neighbors, releases);
    return {encode_record(graph_, item, {std::move(ranking.neighbors), ranking.exact}, epoch_ms()),
            !lost_any && !ranking.cut_short};
}

std::string Inquiries::query(std::string_view id, Method method, uint32_t k) {
    const std::lock_guard<std::mutex> one_at_a_time(query_mutex_);
    ScoreOptions options = options_;
    options.method = method;
    options.k = k;
    Answer found;
    for (int attempt = 0; attempt < kQueryAttempts && !found.is_whole; ++attempt) {
        std::shared_lock<Gate> reading(graph_.gate);
        const ItemId item = graph_.items().find(id);
        const uint32_t releases = releases_.count();
        reading.unlock();
        if (item == kNone) {
            return {};
        }
        found = answer(query_scorer_, item, options, releases, nullptr);
    }
    return found.record;
}

uint32_t Inquiries::shared_users(std::string_view a, std::string_view b) const {
    const std::shared_lock<Gate> reading(graph_.gate);
    const ItemId first = graph_.items().find(a);
    const ItemId second = graph_.items().find(b);
    uint32_t count = 0;
    if (first != kNone && second != kNone) {
        for_each_common_user(graph_, first, second, [&](UserId) { ++count; });
    }
    return count;
}

double Inquiries::nearness_part(std::string_view item_id, std::string_view target_id,
                                double score) const {
    const std::shared_lock<Gate> reading(graph_.gate);
    const ItemId item = graph_.items().find(item_id);
    const ItemId target = graph_.items().find(target_id);
    if (item == kNone || target == kNone || !weights_.has_swing()) {
        return score;
    }
    std::vector<UserId> users;
    for_each_common_user(graph_, item, target, [&](UserId user) { users.push_back(user); });
    const size_t stride = users.size() / kMostExplainedUsers + 1;
    size_t counted = 0;
    double sum = 0;
    for (size_t at = 0; at < users.size(); at += stride) {
        if (weights_.counts(graph_.row(users[at]).size())) {
            counted += stride;
            sum += stride * nearness_from(graph_, options_.nearness, users[at], item, target);
        }
    }
    sum *= Discounts(options_.popularity_discount).of(graph_.discount_degree(target));
    return counted < 2 ? score : std::min(round_score(sum), score);
}

PairFacts Inquiries::pair_facts(std::string_view item_id, std::string_view target_id) const {
    const std::shared_lock<Gate> reading(graph_.gate);
    const ItemId item = graph_.items().find(item_id);
    const ItemId target = graph_.items().find(target_id);
    PairFacts facts{0, weights_.least_co_count(), 0, true, 0};
    if (item == kNone || target == kNone) {
        return facts;
    }
    for_each_common_user(graph_, item, target, [&](UserId user) {
        ++facts.shared_users;
        if (facts.counted_users < facts.needed_users && weights_.counts(graph_.row(user).size())) {
            ++facts.counted_users;
        }
    });
    if (facts.counted_users < facts.needed_users) {
        return facts;
    }
    double budget_s = kPairBudgetS;
    const auto score = PairScorer(graph_, weights_).score(item, target, 0, budget_s);
    Discounts discounts(options_.popularity_discount);
    facts.is_scored = score.has_value();
    facts.score = round_score(score.value_or(0) * discounts.of(graph_.discount_degree(target)));
    return facts;
}

std::vector<HeldItem> Inquiries::held_items(const std::vector<std::string>& ids) const {
    std::vector<HeldItem> found(ids.size());
    const std::shared_lock<Gate> reading(graph_.gate);
    for (size_t at = 0; at < ids.size(); ++at) {
        if (const ItemId item = graph_.items().find(ids[at]); item != kNone) {
            found[at] = {true, graph_.hidden(item), refresher_.marks.peek(item),
                         graph_.degree(item)};
        }
    }
    return found;
}

bool Inquiries::is_withheld(std::string_view id) const {
    const std::shared_lock<Gate> reading(graph_.gate);
    const ItemId item = graph_.items().find(id);
    return item != kNone && graph_.withheld(item);
}

std::vector<std::pair<ItemId, std::string>> Inquiries::begin_audit(ItemId first, bool hubs,
                                                                   size_t count) {
    std::vector<std::pair<ItemId, std::string>> chosen;
    audit_releases_ = releases_.count();
    for (ItemId item = first; item < graph_.items().limit() && chosen.size() < count; ++item) {
        if ((graph_.degree(item) > hub_users_) == hubs && graph_.items().holds(item) &&
            !refresher_.marks.has(item) && refresher_.partitions.owns(item)) {
            chosen.emplace_back(item, graph_.items().text(item));
            audited_.push_back({item, chosen.back().second, {}});
            graph_.users_of(item).copy_to(audited_.back().snapshot.users);
        }
    }
    return chosen;
}

std::string Inquiries::audit_query(size_t place, uint32_t k) {
    const Audited& audited = audited_.at(place);
    ScoreOptions options = options_;
    options.method = Method::kKasc;
    options.k = k;
    Answer found = answer(audit_scorer_, audited.item, options, audit_releases_, &audited.snapshot);
    if (!found.is_whole) {
        const std::shared_lock<Gate> reading(graph_.gate);
        unsteady_.push_back(audited.id);
    }
    return std::move(found.record);
}

std::vector<std::string> Inquiries::end_audit() {
    const std::shared_lock<Gate> reading(graph_.gate);
    audited_.clear();
    return std::exchange(unsteady_, {});
}

void Inquiries::protect(const GraphChanges& changes) {
    for (Audited& audited : audited_) {
        if (!preserve(audited.snapshot, graph_, changes)) {
            unsteady_.push_back(audited.id);
        }
    }
    for (const std::vector<ItemId>* items : {&changes.toggled, &changes.reclassed}) {
        for (const ItemId item : *items) {
            note_unsteady(item);
        }
    }
}

void Inquiries::note_unsteady(ItemId item) {
    if (!audited_.empty()) {
        unsteady_.emplace_back(graph_.items().text(item));
    }
}

}  // namespace swingd

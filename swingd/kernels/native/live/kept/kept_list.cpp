#include "live/kept/kept_list.hpp"

#include <algorithm>
#include <cmath>

#include "live/encoding/bytes.hpp"
#include "live/encoding/kept_records.hpp"
#include "score/ranking.hpp"

namespace swingd {
namespace {

// An addition loses at most 1.1e-16 of its result, and a delta is itself a short sum.
constexpr double kRoundingShare = 1e-15;
// Lists rank by nine digits, so rounding must stay well below the ninth for ties to hold.
constexpr double kMostRounding = 1e-10;

// A sampled list is queried again once its cut or its scores are less sure than the query left
// them, by this share of a score. It is about the standard error that the sampler aims for.
constexpr double kSamplingSlack = 0.005;
// An item that has shrunk to this share of its users may now be small enough to be exact.
constexpr double kLeastDegreeShare = 0.9;

constexpr size_t kAllocatorBytes = 32;  // two blocks' headers

// The first two cells of the stored form. Each entry is one more.
struct StoredHead {
    double rest;
    ItemId rest_follows;
    uint32_t exact;
    float query_cost_s;
    uint32_t first_degree;
    float first_doubt;
    float first_margin;
};
static_assert(sizeof(StoredHead) == 2 * kCellBytes && sizeof(KeptList::Entry) == kCellBytes);

// Negative, zero or positive as the first score ranks behind, level with or ahead of the second.
int compare(double first, double second) {
    if (first * kTieSlack > second) {
        return 1;
    }
    if (second * kTieSlack > first) {
        return -1;
    }
    if (first == second) {
        return 0;
    }
    const double difference = round_score(first) - round_score(second);
    return (difference > 0) - (difference < 0);
}

}  // namespace

KeptList::KeptList(const Ranking& ranking, uint32_t k, uint32_t degree, double query_cost_s)
    : rest_(ranking.rest),
      k_(k),
      query_cost_s_(static_cast<float>(query_cost_s)),
      first_degree_(degree),
      exact_(ranking.exact) {
    entries_.reserve(ranking.neighbors.size());
    for (const Neighbor& neighbor : ranking.neighbors) {
        const auto margin = static_cast<float>(neighbor.margin / neighbor.score);
        entries_.push_back({neighbor.item, margin, neighbor.score});
    }
    if (!exact_) {
        first_doubt_ = static_cast<float>(std::max(doubt(), 0.0));
        first_margin_ = widest_margin();
    } else if (ranking.rest_ties_follow && !entries_.empty() &&
               compare(rest_, entries_.back().score) >= 0) {
        rest_ = entries_.back().score;
        rest_follows_ = entries_.back().item;
    }
}

KeptList::KeptList(std::string_view cells, uint32_t k) : k_(k) {
    const auto head = take_number<StoredHead>(cells);
    rest_ = head.rest;
    rest_follows_ = head.rest_follows;
    exact_ = head.exact != 0;
    query_cost_s_ = head.query_cost_s;
    first_degree_ = head.first_degree;
    first_doubt_ = head.first_doubt;
    first_margin_ = head.first_margin;
    entries_.resize(cells.size() / kCellBytes);
    cells.copy(reinterpret_cast<char*>(entries_.data()), entries_.size() * kCellBytes);
}

void KeptList::encode(std::string& cells) const {
    cells.clear();
    append_number(cells, StoredHead{rest_, rest_follows_, exact_, query_cost_s_, first_degree_,
                                    first_doubt_, first_margin_});
    cells.append(reinterpret_cast<const char*>(entries_.data()), entries_.size() * kCellBytes);
}

bool KeptList::names_only(const IdTable& ids) const {
    return (rest_follows_ == kNone || ids.holds(rest_follows_)) &&
           std::all_of(entries_.begin(), entries_.end(),
                       [&](const Entry& entry) { return ids.holds(entry.item); });
}

size_t KeptList::bytes() const {
    return sizeof(KeptList) + entries_.capacity() * sizeof(Entry) + kAllocatorBytes;
}

const KeptList::Entry* KeptList::find(ItemId target) const {
    const auto found = std::find_if(entries_.begin(), entries_.end(),
                                    [&](const Entry& entry) { return entry.item == target; });
    return found == entries_.end() ? nullptr : &*found;
}

// A score is lost when it cancels so far that rounding shows, or when one sampled change alone is
// less sure than a list may be. Either way it has no share to give a margin as.
void KeptList::add_to(Entry& entry, double delta, double delta_margin) const {
    if (entry.is_lost()) {
        return;
    }
    const double before = entry.score;
    const double rounding = kRoundingShare * (before + std::abs(delta));
    const double margin = std::hypot(entry.margin * before, delta_margin) + rounding;
    entry.score += delta;
    const bool holds = exact_ ? margin < kMostRounding * entry.score
                              : delta_margin + rounding < kSamplingSlack * entry.score;
    if (holds) {
        entry.margin = static_cast<float>(margin / entry.score);
    } else {
        entry.lose();
    }
}

void KeptList::rescale(Entry& entry, double factor) const {
    entry.score *= factor;
    entry.margin += exact_ ? static_cast<float>(kRoundingShare) : 0;
}

void KeptList::insert(ItemId target, double score) {
    if (entries_.size() == entries_.capacity()) {
        entries_.reserve(entries_.size() + entries_.size() / 8 + 1);  // doubling wastes too much
    }
    entries_.push_back({target, 0, score});
}

void KeptList::erase(const Entry& entry) {
    if (entry.item == rest_follows_) {
        rest_follows_ = kNone;
    }
    entries_.erase(entries_.begin() + (&entry - entries_.data()));
}

void KeptList::raise_rest(double score) {
    if (could_pass_rest(score)) {
        rest_ = std::max(rest_, score);
        rest_follows_ = kNone;
    }
}

void KeptList::settle(const IdTable& ids) {
    const auto ahead = [&](const Entry& a, const Entry& b) {
        const int order = compare(a.score, b.score);
        return order != 0 ? order > 0 : ids.text(a.item) < ids.text(b.item);
    };
    // Few entries move, and those not far.
    for (auto at = entries_.begin(); at != entries_.end(); ++at) {
        if (at != entries_.begin() && ahead(*at, at[-1])) {
            std::rotate(std::upper_bound(entries_.begin(), at, *at, ahead), at, at + 1);
        }
    }
    const size_t most = size_t{k_} * 2;
    while (entries_.size() > most) {
        evict_last(ids);
    }
    if (entries_.capacity() > most + most / 4 + 1) {
        entries_.shrink_to_fit();
    }
}

// The bound becomes the earlier of itself and the evicted entry. That entry's number may be
// released, so in a tie the bound names the entry before it.
void KeptList::evict_last(const IdTable& ids) {
    const Entry last = entries_.back();
    const Entry before = entries_[entries_.size() - 2];
    if (!exact_) {
        raise_rest(last.score * (1 + last.margin));
    } else if (is_ahead_of_rest(last, ids) || last.item == rest_follows_) {
        if (compare(last.score, rest_) < 0) {
            rest_follows_ = kNone;
        } else {
            rest_ = last.score;
            rest_follows_ = compare(before.score, last.score) == 0 ? before.item : kNone;
        }
    }
    entries_.pop_back();
}

bool KeptList::could_pass_rest(double score) const {
    return score > 0 && compare(score, rest_) >= 0;
}

bool KeptList::could_enter(double score) const {
    return entries_.size() < k_ || compare(score, cut()) >= 0;
}

bool KeptList::is_ahead_of_rest(const Entry& entry, const IdTable& ids) const {
    const int order = compare(entry.score, rest_);
    if (order != 0) {
        return order > 0;
    }
    return rest_follows_ != kNone && ids.text(entry.item) <= ids.text(rest_follows_);
}

// How far the best target outside the list may be above the worst inside, as a share of the cut.
double KeptList::doubt() const {
    if (entries_.size() < k_) {
        return rest_ == 0 ? 0 : HUGE_VAL;
    }
    double inside = HUGE_VAL;
    double outside = rest_;
    for (size_t at = 0; at < entries_.size(); ++at) {
        const Entry& entry = entries_[at];
        if (at < k_) {
            inside = std::min(inside, entry.score * (1 - entry.margin));
        } else {
            outside = std::max(outside, entry.score * (1 + entry.margin));
        }
    }
    return (outside - inside) / cut();
}

float KeptList::widest_margin() const {
    const size_t judged = exact_ ? entries_.size() : std::min<size_t>(k_, entries_.size());
    float widest = 0;
    for (size_t at = 0; at < judged; ++at) {
        widest = std::max(widest, entries_[at].margin);
    }
    return widest;
}

bool KeptList::is_sound(const IdTable& ids, uint32_t degree) const {
    if (!exact_) {
        const double now_doubt = doubt();
        return std::isfinite(now_doubt) && now_doubt <= first_doubt_ + kSamplingSlack &&
               widest_margin() <= first_margin_ + kSamplingSlack &&
               degree >= kLeastDegreeShare * first_degree_;
    }
    if (widest_margin() > kMostRounding) {
        return false;
    }
    return rest_ == 0 || (entries_.size() >= k_ && is_ahead_of_rest(entries_[k_ - 1], ids));
}

void KeptList::copy_best(std::vector<Neighbor>& best) const {
    best.resize(std::min<size_t>(k_, entries_.size()));
    for (size_t at = 0; at < best.size(); ++at) {
        best[at] = {entries_[at].item, entries_[at].score};
    }
}

}  // namespace swingd

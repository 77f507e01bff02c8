#include "lists/pool.hpp"

#include <algorithm>
#include <cmath>

namespace swingd {
namespace {

constexpr size_t kUsualLength = 20;
constexpr size_t kListsAtOnce = 20;

bool counts(double score) { return score > 0 && std::isfinite(score); }

}  // namespace

Pool::Pool(bool by_greatest, size_t lists) : by_greatest_(by_greatest) {
    ids_.reserve(lists * (kUsualLength + 1));
    ranked_.reserve(lists * kUsualLength);
}

void Pool::leave_out(std::string_view item) {
    if (IdTable::is_id(item)) {
        ids_.intern(item);
        left_out_ = ids_.limit();
    }
}

void Pool::add(const std::vector<Named>& list, double weight) {
    double total = 0;
    for (const Named& neighbor : list) {
        total += counts(neighbor.score) ? neighbor.score : 0;
    }
    weight_ += list.empty() ? 0 : weight;
    for (const Named& neighbor : list) {
        if (!counts(neighbor.score)) {
            continue;
        }
        const uint32_t number = ids_.intern(neighbor.item);
        if (number < left_out_) {
            continue;
        }
        if (number - left_out_ == ranked_.size()) {
            ranked_.push_back({0, number});
        }
        double& pooled = ranked_[number - left_out_].score;
        const double share = neighbor.score / total * weight;
        pooled = by_greatest_ ? std::max(pooled, share) : pooled + share;
    }
}

void Pool::add_all(const ListTable& table, const std::vector<Named>& items, double weight) {
    std::vector<Named> some;
    std::vector<Named> lists[kListsAtOnce];
    for (size_t first = 0; first < items.size(); first += some.size()) {
        some.assign(&items[first], &items[first] + std::min(kListsAtOnce, items.size() - first));
        // All are viewed before any is added, so that their cache misses overlap.
        table.warm_lists(some);
        for (size_t at = 0; at < some.size(); ++at) {
            table.view(some[at].score > 0 ? some[at].item : "", lists[at]);
        }
        for (size_t at = 0; at < some.size(); ++at) {
            add(lists[at], weight * some[at].score);
        }
    }
}

void Pool::take(size_t count, std::vector<Named>& taken) {
    const auto is_worse = [&](const Ranked& a, const Ranked& b) {
        return a.score != b.score ? a.score < b.score : ids_.text(a.number) > ids_.text(b.number);
    };
    if (!is_heap_) {
        std::make_heap(ranked_.begin(), ranked_.end(), is_worse);
        is_heap_ = true;
    }
    taken.clear();
    while (taken.size() < count && !ranked_.empty()) {
        std::pop_heap(ranked_.begin(), ranked_.end(), is_worse);
        taken.push_back({ids_.text(ranked_.back().number), ranked_.back().score});
        ranked_.pop_back();
    }
}

void Pool::sift(const AttributeTable& attributes, const Sieve& sieve) {
    std::vector<Named> items;
    std::vector<std::string_view> packed;
    size_t kept = 0;
    for (size_t first = 0; first < ranked_.size(); first += items.size()) {
        items.resize(std::min(IdTable::kMostWarmed, ranked_.size() - first));
        for (size_t at = 0; at < items.size(); ++at) {
            items[at].item = ids_.text(ranked_[first + at].number);
        }
        attributes.get_all(items, packed);
        for (size_t at = 0; at < items.size(); ++at) {
            if (sieve.passes(items[at].item, packed[at])) {
                ranked_[kept++] = ranked_[first + at];
            }
        }
    }
    ranked_.resize(kept);
    is_heap_ = false;
}

}  // namespace swingd

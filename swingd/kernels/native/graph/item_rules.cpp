#include "graph/item_rules.hpp"

#include <algorithm>
#include <utility>

namespace swingd {
namespace {

uint64_t rule_of(RuleValue value) { return value >> 56; }

}  // namespace

bool ItemRules::set(ItemId item, RuleValues values) {
    const RuleValues* before = values_of(item);
    if (before == nullptr ? values.empty() : *before == values) {
        return false;
    }
    if (item >= values_.size()) {
        values_.resize(size_t{item} + 1);
        unavailable_.resize(item / 32 + 1);
    }
    unavailable_[item / 32] &= ~(1U << item % 32);
    if (!values.empty() && values.back() == kUnavailable) {
        unavailable_[item / 32] |= 1U << item % 32;
    }
    values_[item] = values.empty() ? nullptr : std::make_unique<RuleValues>(std::move(values));
    return true;
}

bool ItemRules::fit(const RuleValues& ours, const RuleValues* theirs) {
    for (auto at = ours.begin(); at != ours.end();) {
        const RuleValue first = *at;
        bool shared = false;
        for (; at != ours.end() && rule_of(*at) == rule_of(first); ++at) {
            shared = shared ||
                     (theirs != nullptr && std::binary_search(theirs->begin(), theirs->end(), *at));
        }
        if (shared == must_differ(first)) {
            return false;
        }
    }
    return true;
}

}  // namespace swingd

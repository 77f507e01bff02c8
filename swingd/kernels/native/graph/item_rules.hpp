// Which items may be in which lists, by the values of their attributes.
#pragma once

#include <memory>
#include <vector>

#include "graph/types.hpp"

namespace swingd {

// One value of one rule's attribute. The top byte names the rule, and the rest is the value's hash.
// The top bit is set if neighbors must differ in that attribute, and clear if they must agree.
using RuleValue = uint64_t;
using RuleValues = std::vector<RuleValue>;  // ascending

// Among an item's values, this keeps it out of every list.
constexpr RuleValue kUnavailable = ~RuleValue{0};

inline bool must_differ(RuleValue value) { return value >> 63 != 0; }

class ItemRules {
public:
    bool set(ItemId item, RuleValues values);  // false if nothing has changed

    const RuleValues* values_of(ItemId item) const {  // null if it has none
        return item < values_.size() ? values_[item].get() : nullptr;
    }

    uint32_t unavailable_state(uint32_t base) const {  // as a BSR state
        return base < unavailable_.size() ? unavailable_[base] : 0;
    }

    // Availability aside.
    bool allows(ItemId item, ItemId target) const {
        const RuleValues* ours = values_of(item);
        return ours == nullptr || fit(*ours, values_of(target));
    }

private:
    static bool fit(const RuleValues& ours, const RuleValues* theirs);

    std::vector<std::unique_ptr<RuleValues>> values_;
    std::vector<uint32_t> unavailable_;
};

}  // namespace swingd

// The items whose kept lists have yet to be offered for sending.
//
// A list waits here while its partition is pending, and then until `Outgoing` has room. Meanwhile
// events go on updating it, so the item needs no query. The engine's thread makes every call.
#pragma once

#include <algorithm>
#include <cmath>
#include <unordered_map>
#include <vector>

#include "live/schedule/refresh_options.hpp"
#include "live/schedule/stale_marks.hpp"
#include "live/sending/outgoing.hpp"

namespace swingd {

class DueLists {
public:
    using Due = Outgoing::StaleItems::value_type;

    explicit DueLists(StaleMarks& marks) : marks_(marks) {}

    void add(ItemId item, const Staleness& staleness, bool is_owned) {
        const auto [at, is_new] = due_.try_emplace(item, staleness);
        at->second = at->second.joined(staleness);
        since_s_ = std::min(since_s_, staleness.since_s);
        marks_.set(item, StaleMarks::kIsDue, true);
        if (is_new && is_owned) {
            owned_.push_back(item);
        }
    }

    bool has_owned() const { return !owned_.empty(); }
    Due take_owned() {
        const ItemId item = owned_.back();
        owned_.pop_back();
        return take(item);
    }
    Outgoing::StaleItems take_all() {
        Outgoing::StaleItems all;
        all.reserve(due_.size());
        while (!due_.empty()) {
            all.push_back(take(due_.begin()->first));
        }
        owned_.clear();
        return all;
    }

    bool resending() const {
        return std::any_of(due_.begin(), due_.end(),
                           [](const auto& entry) { return entry.second.resend; });
    }
    double oldest_since_s() const { return since_s_; }  // of all since it was last empty

private:
    Due take(ItemId item) {
        const Staleness staleness = due_.extract(item).mapped();
        marks_.set(item, StaleMarks::kIsDue, false);
        since_s_ = due_.empty() ? HUGE_VAL : since_s_;
        return {item, staleness};
    }

    StaleMarks& marks_;
    std::unordered_map<ItemId, Staleness> due_;
    std::vector<ItemId> owned_;
    double since_s_ = HUGE_VAL;
};

}  // namespace swingd

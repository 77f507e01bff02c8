// How the score of one target in one item's list has changed.
#pragma once

#include <algorithm>
#include <cmath>

#include "graph/types.hpp"

namespace swingd {

enum class CapIs : uint8_t {
    kUpperBound,  // the new score is at most this
    kTheScore,    // one user has both items, so the new score is known
    kOfFewest,    // the co-count is not known; if it is the least allowed, this bounds the score
};

struct ScoreChange {
    ItemId item;
    ItemId target;  // kNone: any target that the list does not keep may have risen by `delta`
    double delta = 0;
    double cap = HUGE_VAL;          // see `cap_is`
    double margin = 0;              // half the confidence interval of a sampled delta
    uint32_t co_count = kNone;      // the users who now have both, if that is known
    bool newly_listable = false;    // the list's bound on the rest may not have covered this target
    bool may_have_too_few = false;  // common users to be listed: the update cannot tell
    bool may_rise_unseen = false;   // by the margin, through users whom the sample missed
    bool rescales = false;          // the target's level has moved, and `delta` is a factor
    CapIs cap_is = CapIs::kUpperBound;

    double most_rise() const { return std::max(delta + (may_rise_unseen ? margin : 0), 0.0); }
    bool may_enter() const { return newly_listable || (rescales ? delta > 1 : most_rise() > 0); }
};

}  // namespace swingd

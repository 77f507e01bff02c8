// The numbers and views that every kernel shares.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstdlib>

namespace swingd {

using UserId = uint32_t;
using ItemId = uint32_t;
using TimeNs = int64_t;  // since the epoch; never negative

constexpr uint32_t kNone = UINT32_MAX;
constexpr TimeNs kUntimed = 0;  // an edge with no time: every real event outranks it
constexpr TimeNs kNever = INT64_MAX;

struct Free {  // a unique_ptr's deleter, for memory from malloc
    void operator()(void* memory) const { std::free(memory); }
};

// A set of items in base-and-state representation (BSR): item i is bit (i & 31) of the state
// whose base is (i >> 5). Bases ascend and no state is zero. Nothing past `blocks` is readable.
struct BsrView {
    const uint32_t* bases;
    const uint32_t* states;
    uint32_t blocks;
    uint32_t size;  // items
};

template <class Visit>
inline void for_each_item(const BsrView& set, Visit&& visit) {
    for (uint32_t block = 0; block < set.blocks; ++block) {
        for (uint32_t state = set.states[block]; state != 0; state &= state - 1) {
            visit(ItemId{set.bases[block] << 5 | static_cast<uint32_t>(__builtin_ctz(state))});
        }
    }
}

}  // namespace swingd

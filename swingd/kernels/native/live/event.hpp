// An event as the kernels see it.
#pragma once

#include <string_view>

#include "graph/types.hpp"

namespace swingd {

enum class Op : uint8_t { kAdd, kRemove, kDeleteUser, kDeleteItem, kHideItem, kShowItem };

struct Event {
    Op op;
    std::string_view user, item;  // empty where the op has none
    TimeNs time;
};

}  // namespace swingd

// Searching an item's users.
#pragma once

#include <algorithm>

#include "graph/graph.hpp"

namespace swingd {

// The place of the first user not below `user`, at or after `from`. Near places are found soonest.
inline size_t seek(const Column& column, UserId user, size_t from = 0) {
    size_t reach = 1;
    while (from + reach <= column.size() && column[from + reach - 1] < user) {
        from += reach;
        reach *= 2;
    }
    for (size_t end = std::min(from + reach - 1, column.size()); from < end;) {
        const size_t middle = from + (end - from) / 2;
        if (column[middle] < user) {
            from = middle + 1;
        } else {
            end = middle;
        }
    }
    return from;
}

// Calls `visit` for each user in both, ascending. It costs about the smaller one's size.
template <class Visit>
void for_each_common_user(const Graph& graph, ItemId first, ItemId second, Visit&& visit) {
    const bool is_first_smaller = graph.degree(first) < graph.degree(second);
    const Column& fewer = graph.users_of(is_first_smaller ? first : second);
    const ItemId larger = is_first_smaller ? second : first;
    if (const UserBits bits = graph.bits_of(larger)) {
        for (const UserId user : fewer) {
            if (bits.has(user)) {
                visit(user);
            }
        }
        return;
    }
    const Column& more = graph.users_of(larger);
    size_t at = 0;
    for (const UserId user : fewer) {
        at = seek(more, user, at);
        if (at == more.size()) {
            return;
        }
        if (more[at] == user) {
            visit(user);
        }
    }
}

}  // namespace swingd

// Finds which of an update's items each visitor has from the items' side, with no row read.
//
// A row is a cache miss, but an item's users lie in order. So where an update has many visitors, it
// is quicker to pass over all the users of all its items. The largest items have a bit for each
// user, so there only the visitors are looked up.
#pragma once

#include <algorithm>
#include <vector>

#include "live/updates/user_update.hpp"

namespace swingd {

class ColumnSweep {
public:
    // Calls `visit(user, count)` for each user whose bit is set, in order. By then `places` holds
    // the `count` places, among the update's items, of those that the user has now.
    template <class Visit>
    void run(const Graph& graph, const UserUpdate& update, const std::vector<uint64_t>& is_visitor,
             uint32_t* places, Visit&& visit) {
        begin(graph, update);
        heads_.resize(kChunkUsers);
        picked_.resize(kChunkUsers);
        for (size_t first = 0; first < is_visitor.size(); first += kChunkWords) {
            const size_t end = std::min(first + kChunkWords, is_visitor.size());
            link_chunk(graph, is_visitor.data(), end * 64);
            for (size_t word = first; word < end; ++word) {
                for (uint64_t bits = is_visitor[word]; bits != 0; bits &= bits - 1) {
                    const auto user = static_cast<UserId>(word * 64 + __builtin_ctzll(bits));
                    visit(user, take_places(user, places));
                }
            }
        }
    }

private:
    // Users are taken a chunk at a time, so that `heads_` fits the second-level cache.
    static constexpr size_t kChunkUsers = 32768;
    static constexpr size_t kChunkWords = kChunkUsers / 64;

    static constexpr size_t kColumnsAhead = 4;

    struct Link {
        uint32_t place;
        uint32_t next;  // 0 ends the chain
    };

    struct Sparse {
        Column::View users;
        uint32_t place;
        uint32_t cursor;
    };
    struct Dense {
        UserBits users;
        uint32_t place;
    };

    void begin(const Graph& graph, const UserUpdate& update) {
        sparse_.clear();
        dense_.clear();
        for (uint32_t place = 0; place < update.items.size(); ++place) {
            const ItemId item = update.items[place].item;
            if (const UserBits bits = graph.bits_of(item)) {
                dense_.push_back({bits, place});
            } else {
                sparse_.push_back({graph.users_of(item).view(), place, 0});
            }
        }
    }

    void link_chunk(const Graph& graph, const uint64_t* is_visitor, uint64_t end_user) {
        links_.resize(1);
        for (size_t next = 0; next < sparse_.size(); ++next) {
            if (next + kColumnsAhead < sparse_.size()) {
                const Sparse& ahead = sparse_[next + kColumnsAhead];
                ahead.users.prefetch(ahead.cursor);
            }
            Sparse& column = sparse_[next];
            const size_t count = pick_visitors(column.users, column.cursor, is_visitor, end_user);
            for (size_t at = 0; at < count; ++at) {
                uint32_t& head = heads_[picked_[at] % kChunkUsers];
                links_.push_back({column.place, head});
                head = static_cast<uint32_t>(links_.size() - 1);
                __builtin_prefetch(&graph.row(picked_[at]));  // for its size
            }
        }
    }

    // With no branch on whether a user is one, which no predictor could learn.
    size_t pick_visitors(const Column::View users, uint32_t& cursor, const uint64_t* is_visitor,
                         uint64_t end_user) {
        UserId* const picked = picked_.data();
        size_t count = 0;
        size_t at = cursor;
        for (; at < users.size && users[at] < end_user; ++at) {
            const UserId user = users[at];
            picked[count] = user;
            count += is_visitor[user / 64] >> user % 64 & 1;
        }
        cursor = static_cast<uint32_t>(at);
        return count;
    }

    uint32_t take_places(UserId user, uint32_t* places) {
        uint32_t count = 0;
        uint32_t& head = heads_[user % kChunkUsers];
        for (; head != 0; head = links_[head].next) {
            places[count++] = links_[head].place;
        }
        for (const Dense& column : dense_) {
            places[count] = column.place;
            count += column.users.has(user);
        }
        return count;
    }

    std::vector<Sparse> sparse_;
    std::vector<Dense> dense_;
    std::vector<uint32_t> heads_;  // by user of the chunk; zero between chunks
    std::vector<UserId> picked_;
    std::vector<Link> links_;
};

}  // namespace swingd

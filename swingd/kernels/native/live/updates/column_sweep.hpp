// Finds which of an update's items each visitor has from the items' side, with no row read.
//
// A row is a cache miss, but an item's users lie in order. So where an update has many visitors, it
// is quicker to pass over all the users of all its items.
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
        cursors_.assign(update.items.size(), 0);
        heads_.resize(kChunkUsers);
        for (size_t first = 0; first < is_visitor.size(); first += kChunkWords) {
            const size_t end = std::min(first + kChunkWords, is_visitor.size());
            link_chunk(graph, update, is_visitor.data(), end * 64);
            for (size_t word = first; word < end; ++word) {
                for (uint64_t bits = is_visitor[word]; bits != 0; bits &= bits - 1) {
                    const auto user = static_cast<UserId>(word * 64 + __builtin_ctzll(bits));
                    visit(user, take_places(user, places));
                }
            }
        }
    }

private:
    // Users are taken a chunk at a time, so that `heads_` fits the first-level cache.
    static constexpr size_t kChunkUsers = 4096;
    static constexpr size_t kChunkWords = kChunkUsers / 64;

    struct Link {
        uint32_t place;
        uint32_t next;  // 0 ends the chain
    };

    void link_chunk(const Graph& graph, const UserUpdate& update, const uint64_t* is_visitor,
                    uint64_t end_user) {
        links_.resize(1);
        for (uint32_t place = 0; place < update.items.size(); ++place) {
            const Column& users = graph.users_of(update.items[place].item);
            const size_t size = users.size();
            size_t at = cursors_[place];
            for (; at < size && users[at] < end_user; ++at) {
                const UserId user = users[at];
                if ((is_visitor[user / 64] >> user % 64 & 1) != 0) {
                    uint32_t& head = heads_[user % kChunkUsers];
                    links_.push_back({place, head});
                    head = static_cast<uint32_t>(links_.size() - 1);
                    __builtin_prefetch(&graph.row(user));  // for its size
                }
            }
            cursors_[place] = static_cast<uint32_t>(at);
        }
    }

    uint32_t take_places(UserId user, uint32_t* places) {
        uint32_t count = 0;
        uint32_t& head = heads_[user % kChunkUsers];
        for (; head != 0; head = links_[head].next) {
            places[count++] = links_[head].place;
        }
        return count;
    }

    std::vector<uint32_t> cursors_;  // by place
    std::vector<uint32_t> heads_;    // by user of the chunk; zero between chunks
    std::vector<Link> links_;
};

}  // namespace swingd

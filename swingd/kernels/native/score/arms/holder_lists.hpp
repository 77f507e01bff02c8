// Which of a query's users have each target, found as they are needed and kept in bounded memory.
//
// Finding them takes a pass over the users' rows, which costs little more for many targets than for
// one. So a pass also collects for the targets that are likely to be asked about later.
#pragma once

#include <unordered_map>

#include "score/co_counts.hpp"

namespace swingd {

class HolderLists {
public:
    HolderLists(Query& query, CoCounts& co_counts) : query_(query), co_counts_(co_counts) {}

    void expect(std::vector<Target> likely);

    // Asks for at least the target's first `count` users. Call `find` once memory is `full`.
    void need(const Target& target, uint32_t count);
    bool full() const;
    void find();

    // In the query's order. Valid until `forget`.
    const std::vector<uint32_t>& of(const Target& target) { return lists_[target.item].users; }

    void forget();

private:
    void add_likely_requests();

    Query& query_;
    CoCounts& co_counts_;
    std::vector<Target> likely_;
    std::unordered_map<ItemId, Holders> lists_;
    std::vector<HolderRequest> requests_;
    size_t promised_ = 0;  // the sum of every list's `room`
};

}  // namespace swingd

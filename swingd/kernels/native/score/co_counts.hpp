// How many of a query's users have each target, and which.
#pragma once

#include "score/buffer.hpp"
#include "score/query.hpp"

namespace swingd {

struct Target {
    ItemId item;
    uint32_t co_count;
};

// Asks for the first `wanted` of the query's users who have `item`.
struct HolderRequest {
    ItemId item;
    uint32_t wanted;
    std::vector<uint32_t>* users;
};

// Each call is one pass over the query's rows.
class CoCounts {
public:
    // The targets that may be listed.
    std::vector<Target> count(Query& query);

    // If the graph has changed since `count`, fewer users may come back than were wanted.
    void find_holders(Query& query, const std::vector<HolderRequest>& requests);

private:
    struct Hit {
        uint32_t user, base, state;
    };
    uint32_t find_hits(Query& query, uint32_t& user);

    Buffer<Hit> hits_;
    // By item and by base, and zero between calls.
    Buffer<uint32_t> numbers_, states_;
};

}  // namespace swingd

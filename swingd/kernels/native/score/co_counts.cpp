#include "score/co_counts.hpp"

#include <algorithm>

namespace swingd {

std::vector<Target> CoCounts::count(Query& query) {
    query.hold();
    uint32_t* const counts = numbers_.reserve(size_t{query.base_limit()} * 32);
    uint32_t* const seen = states_.reserve(query.base_limit());
    for (uint32_t user = 0; user < query.size(); ++user) {
        query.poll();
        query.prefetch(user);
        const BsrView row = query.row(user);
        query.kernels.count_items(row, counts);
        for (uint32_t block = 0; block < row.blocks; ++block) seen[row.bases[block]] = 1;
    }
    query.release();
    std::vector<Target> targets;
    const uint32_t least = query.least_co_count();
    for (uint32_t base = 0; base < query.base_limit(); ++base) {
        if (seen[base] == 0) continue;
        Target kept[32];
        uint32_t count = 0;
        for (ItemId item = base * 32; item < base * 32 + 32; ++item) {
            kept[count] = {item, counts[item]};
            count += counts[item] >= least;
        }
        targets.insert(targets.end(), kept, kept + count);
        std::fill_n(counts + size_t{base} * 32, 32, 0);
        seen[base] = 0;
    }
    query.hold();
    const auto barred = [&](const Target& target) { return !query.may_list(target.item); };
    targets.erase(std::remove_if(targets.begin(), targets.end(), barred), targets.end());
    return targets;
}

void CoCounts::find_holders(Query& query, const std::vector<HolderRequest>& requests) {
    query.hold();
    uint32_t* const request_of = numbers_.reserve(size_t{query.base_limit()} * 32);
    uint32_t* const open = states_.reserve(query.base_limit());
    for (uint32_t at = 0; at < requests.size(); ++at) {
        request_of[requests[at].item] = at;
        open[requests[at].item / 32] |= 1u << requests[at].item % 32;
        requests[at].users->clear();
        requests[at].users->reserve(requests[at].wanted);
    }
    size_t unfilled = requests.size();
    for (uint32_t user = 0; user < query.size() && unfilled != 0; ++user) {
        query.poll();
        query.prefetch(user);
        const BsrView row = query.row(user);
        for (uint32_t block = 0; block < row.blocks; ++block) {
            const uint32_t base = row.bases[block];
            for (uint32_t hits = row.states[block] & open[base]; hits != 0; hits &= hits - 1) {
                const HolderRequest& request = requests[request_of[base * 32 + __builtin_ctz(hits)]];
                request.users->push_back(user);
                if (request.users->size() == request.wanted) open[base] ^= hits & -hits, --unfilled;
            }
        }
    }
    for (const HolderRequest& request : requests) {
        request_of[request.item] = open[request.item / 32] = 0;
    }
}

}  // namespace swingd

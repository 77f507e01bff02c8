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

// The blocks with a wanted item in some rows from `user` on. Collecting them before they are
// handled spares a branch on each block that no predictor could learn.
uint32_t CoCounts::find_hits(Query& query, uint32_t& user) {
    constexpr uint32_t kEnoughHits = 512;
    Hit* const hits = hits_.reserve(kEnoughHits + query.base_limit());
    const uint32_t* const wanted = states_.data();
    uint32_t count = 0;
    for (uint32_t at = user; at < query.size() && count < kEnoughHits; user = ++at) {
        query.poll();
        query.prefetch(at);
        const BsrView row = query.row(at);
        for (uint32_t block = 0; block < row.blocks; ++block) {
            const uint32_t base = row.bases[block], state = row.states[block] & wanted[base];
            hits[count] = {at, base, state};
            count += state != 0;
        }
    }
    return count;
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
    for (uint32_t user = 0; user < query.size() && unfilled != 0;) {
        for (uint32_t at = 0, count = find_hits(query, user); at < count; ++at) {
            const Hit hit = hits_[at];
            for (uint32_t state = hit.state & open[hit.base]; state != 0; state &= state - 1) {
                const HolderRequest& request =
                    requests[request_of[hit.base * 32 + __builtin_ctz(state)]];
                request.users->push_back(hit.user);
                if (request.users->size() == request.wanted)
                    open[hit.base] ^= state & -state, --unfilled;
            }
        }
    }
    for (const HolderRequest& request : requests) {
        request_of[request.item] = open[request.item / 32] = 0;
    }
}

}  // namespace swingd

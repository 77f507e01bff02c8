#include "score/co_counts.hpp"

#include <algorithm>

namespace swingd {

std::vector<Target> CoCounts::count(Query& query) {
    query.hold();
    count_rows(query);
    std::vector<Target> targets;
    // Pages that are never touched cost nothing, and growing would leave as many again behind.
    targets.reserve(std::min<uint64_t>(query.edges() / 2, query.graph.items().limit()));
    std::fill_n(packings_.reserve(query.base_limit()), query.base_limit(), Packing{});
    shared_count_ = 0;
    for (uint32_t base = 0; base < query.base_limit(); ++base) {
        if (states_[base] != 0) {
            collect(query, base, targets);
            states_[base] = 0;
            query.poll_after(32);
        }
    }
    return targets;
}

ItemNumbers CoCounts::numbers(const Query& query) const {
    // On the generated graphs, numbering takes 15 to 25% off the queries of middling hubs, and
    // nothing off the very largest. Any limit from 6 to 20 does as well.
    constexpr uint32_t kMostSharedABase = 12;
    const bool pays = shared_count_ <= uint64_t{kMostSharedABase} * query.base_limit();
    return pays ? ItemNumbers{packings_.data(), shared_count_} : ItemNumbers{};
}

// Marks in `states_` the bases that may have a count.
void CoCounts::count_rows(Query& query) {
    const size_t items = size_t{query.base_limit()} * 32;
    uint32_t* const counts = numbers_.reserve(items);
    uint32_t* const seen = states_.reserve(query.base_limit());
    const bool weighted = query.options.user_beta != 0;
    if (weighted) {
        units_.reserve(items);
    } else if (query.near_targets != nullptr) {  // which have been counted
        for (const ItemId target : *query.near_targets) {
            counts[target] = query.near_sums[target].users;
            seen[target / 32] = 1;
        }
        counts[query.item] = query.size();
        seen[query.item / 32] = 1;
        return;
    }
    const bool most_are_seen = query.edges() >= items / 4;
    if (most_are_seen) {
        std::fill_n(seen, query.base_limit(), 1);
    }
    for (uint32_t user = 0; user < query.size(); ++user) {
        query.prefetch(user);
        const BsrView row = query.row(user);
        query.kernels.count_items(row, counts);
        if (weighted) {
            add_masses(query, row);
        }
        for (uint32_t block = 0; !most_are_seen && block < row.blocks; ++block) {
            seen[row.bases[block]] = 1;
        }
        query.poll_after(row.blocks);
    }
}

void CoCounts::add_masses(Query& query, const BsrView& row) {
    uint32_t* const items = items_.reserve(row.size + kMaxLanes);
    const uint32_t size = query.kernels.list_items(row, items);
    const uint64_t units = units_of(query.weight(row));
    Units* const sums = units_.data();
    for (uint32_t at = 0; at < size; ++at) {
        sums[items[at]].sum += units;
        sums[items[at]].squares += units * units;
    }
}

// Takes one base's targets out of the tables.
void CoCounts::collect(Query& query, uint32_t base, std::vector<Target>& targets) {
    const bool weighted = query.options.user_beta != 0;
    const size_t first = size_t{base} * 32;
    uint32_t* const counts = &numbers_[first];
    const uint32_t least = query.least_co_count();
    uint32_t shared = 0;
    for (uint32_t bit = 0; bit < 32; ++bit) {
        shared |= static_cast<uint32_t>(counts[bit] >= 2) << bit;
    }
    packings_[base] = {shared_count_, shared};
    shared_count_ += count_bits(shared);
    for (uint32_t kept = shared; kept != 0; kept &= kept - 1) {
        const ItemId item = base * 32 + __builtin_ctz(kept);
        if (counts[item % 32] < least || !query.may_sum(item)) {
            continue;
        }
        Target& target = targets.emplace_back();
        target.item = item;
        target.co_count = counts[item % 32];
        target.pair_mass = pairs_among(target.co_count);
        if (weighted) {
            const auto sum = static_cast<double>(units_[item].sum);
            const auto squares = static_cast<double>(units_[item].squares);
            target.pair_mass = (sum * sum - squares) / (2 * kMassUnits * kMassUnits);
        }
        target.discount = query.discount(item);
        target.pair_mass *= target.discount;
        target.add_nearness(query.nearness(item) * target.discount, query.options.alpha);
    }
    std::fill_n(counts, 32, 0);
    if (weighted) {
        std::fill_n(&units_[first], 32, Units{});
    }
}

// The blocks with a wanted item in some rows from `user` on. Collecting them before they are
// handled spares a branch on each block that no predictor could learn.
uint32_t CoCounts::find_hits(Query& query, uint32_t& user) {
    constexpr uint32_t kEnoughHits = 512;
    Hit* const hits = hits_.reserve(kEnoughHits + query.base_limit());
    const uint32_t* const wanted = states_.data();
    size_t count = 0;
    uint32_t at = user;
    for (; at < query.size() && count < kEnoughHits; ++at) {
        query.prefetch(at);
        const BsrView row = query.row(at);
        for (uint32_t block = 0; block < row.blocks; ++block) {
            const uint32_t base = row.bases[block];
            const uint32_t state = row.states[block] & wanted[base];
            hits[count] = {at, base, state};
            count += state != 0;
        }
        query.poll_after(row.blocks);
    }
    user = at;
    return static_cast<uint32_t>(count);
}

void CoCounts::find_holders(Query& query, const std::vector<HolderRequest>& requests) {
    query.hold();
    uint32_t* const request_of = numbers_.reserve(size_t{query.base_limit()} * 32);
    uint32_t* const open = states_.reserve(query.base_limit());
    uint32_t user = query.size();
    size_t unfilled = 0;
    for (const HolderRequest& request : requests) {
        if (request.holders->users.size() < request.holders->needed) {
            user = std::min(user, request.holders->searched);
            ++unfilled;
        }
    }
    for (uint32_t at = 0; at < requests.size(); ++at) {
        const HolderRequest& request = requests[at];
        if (request.holders->searched >= user) {
            request_of[request.item] = at;
            open[request.item / 32] |= 1U << request.item % 32;
            request.holders->users.reserve(request.holders->room);
        }
    }
    while (user < query.size() && unfilled != 0) {
        const uint32_t count = find_hits(query, user);
        for (uint32_t at = 0; at < count; ++at) {
            const Hit hit = hits_[at];
            for (uint32_t state = hit.state & open[hit.base]; state != 0; state &= state - 1) {
                const uint32_t bit = __builtin_ctz(state);
                const HolderRequest& request = requests[request_of[hit.base * 32 + bit]];
                Holders& holders = *request.holders;
                if (hit.user < holders.searched) {
                    continue;
                }
                holders.users.push_back(hit.user);
                unfilled -= holders.users.size() == holders.needed ? 1 : 0;
                if (holders.users.size() == holders.room) {
                    holders.searched = hit.user + 1;
                    open[hit.base] ^= 1U << bit;
                }
            }
        }
    }
    for (const HolderRequest& request : requests) {
        const uint32_t bit = 1U << request.item % 32;
        if ((open[request.item / 32] & bit) != 0) {
            request.holders->searched = std::max(request.holders->searched, user);
        }
        request_of[request.item] = 0;
        open[request.item / 32] &= ~bit;
    }
}

}  // namespace swingd

#include "score/arms/holder_lists.hpp"

#include <algorithm>

namespace swingd {
namespace {

constexpr size_t kMostHolders = 1 << 22;  // 16 MB

// While a pass goes on, a list may grow to this, or to twice what is needed. It is eight times a
// first estimate's users, and few targets need more.
constexpr uint32_t kAmpleHolders = 1 << 14;

// In a dense graph every user has many of the likely targets. This keeps noting them a small part
// of a pass.
constexpr double kLikelyShareOfEdges = 0.25;

}  // namespace

// The rarest are kept: a common target's first users are found after only a few rows.
void HolderLists::expect(std::vector<Target> likely) {
    std::sort(likely.begin(), likely.end(),
              [](const Target& a, const Target& b) { return a.co_count < b.co_count; });
    double edges_left = kLikelyShareOfEdges * static_cast<double>(query_.edges());
    size_t holders = 0;
    size_t kept = 0;
    for (const Target& target : likely) {
        edges_left -= target.co_count;
        holders += std::min(target.co_count, kAmpleHolders);
        if (edges_left < 0 || holders > kMostHolders / 2) {
            break;
        }
        ++kept;
    }
    likely.resize(kept);
    likely_ = std::move(likely);
}

void HolderLists::need(const Target& target, uint32_t count) {
    Holders& holders = lists_[target.item];
    if (holders.users.size() >= count) {
        return;
    }
    const auto ample = std::max<uint64_t>({2 * uint64_t{count}, kAmpleHolders, holders.room});
    const auto room = static_cast<uint32_t>(std::min<uint64_t>(ample, target.co_count));
    promised_ += room - holders.room;
    holders.room = room;
    holders.needed = count;
    requests_.push_back({target.item, &holders});
}

bool HolderLists::full() const { return promised_ > kMostHolders; }

void HolderLists::find() {
    if (requests_.empty()) {
        return;
    }
    add_likely_requests();
    co_counts_.find_holders(query_, requests_);
    for (const HolderRequest& request : requests_) {
        request.holders->needed = 0;
    }
    requests_.clear();
}

void HolderLists::add_likely_requests() {
    for (const Target& target : likely_) {
        Holders& holders = lists_[target.item];
        if (holders.room == 0 && !full()) {
            holders.room = std::min(target.co_count, kAmpleHolders);
            promised_ += holders.room;
        }
        if (holders.needed == 0 && holders.users.size() < holders.room) {
            requests_.push_back({target.item, &holders});
        }
    }
}

void HolderLists::forget() {
    lists_.clear();
    promised_ = 0;
}

}  // namespace swingd

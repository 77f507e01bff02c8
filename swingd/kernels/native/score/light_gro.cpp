// LightGRO: fills each block of 32 with items that share users, so that rows have few blocks.
//
// A block opens with the most popular item left. Each item placed lets a sample of its users vote
// for their other items, and the item with the most votes in this block is placed next.
#include <algorithm>

#include "score/random.hpp"
#include "score/scorer.hpp"

namespace swingd {
namespace {

constexpr size_t kBlockItems = 32;
constexpr size_t kSampledUsers = 50;
constexpr uint32_t kLongestVoter = 2'000;  // a longer row costs much and says little

// Only the leaders can be placed before the block is full, so only they are kept in order.
class Ballot {
public:
    explicit Ballot(uint32_t item_limit) : votes_(item_limit), leading_(item_limit) {}

    void vote(ItemId item) {
        if (votes_[item]++ == 0) voted_.push_back(item);
        if (votes_[item] > bar_ && !leading_[item]) leading_[item] = true, leaders_.push_back(item);
    }

    // kNone if no item has a vote.
    ItemId take_winner(size_t places_left) {
        if (leaders_.empty()) return kNone;
        const auto ahead = [&](ItemId a, ItemId b) {
            return votes_[a] != votes_[b] ? votes_[a] > votes_[b] : a < b;
        };
        if (leaders_.size() > places_left) {
            std::nth_element(leaders_.begin(), leaders_.begin() + places_left, leaders_.end(),
                             ahead);
            bar_ = votes_[leaders_[places_left]];
            for (; leaders_.size() > places_left; leaders_.pop_back())
                leading_[leaders_.back()] = false;
        }
        const auto winner = std::min_element(leaders_.begin(), leaders_.end(), ahead);
        const ItemId item = *winner;
        leaders_.erase(winner);
        return item;
    }

    void clear() {
        for (const ItemId item : voted_) votes_[item] = leading_[item] = 0;
        voted_.clear(), leaders_.clear();
        bar_ = 0;
    }

private:
    std::vector<uint32_t> votes_;
    std::vector<uint8_t> leading_;
    std::vector<ItemId> voted_, leaders_;
    uint32_t bar_ = 0;  // votes that do not make a leader
};

std::vector<ItemId> by_popularity(const Graph& graph) {
    std::vector<ItemId> items;
    for (ItemId item = 0; item < graph.items().limit(); ++item) {
        if (graph.items().holds(item)) items.push_back(item);
    }
    std::stable_sort(items.begin(), items.end(), [&](ItemId a, ItemId b) {
        return graph.users_of(a).size() > graph.users_of(b).size();
    });
    return items;
}

// One user from each of as many equal stretches of the column.
void poll_users(const Graph& graph, ItemId item, const std::vector<uint32_t>& placed,
                Random& random, Ballot& ballot) {
    const std::vector<UserId>& users = graph.users_of(item);
    const size_t voters = std::min(kSampledUsers, users.size());
    for (size_t voter = 0; voter < voters; ++voter) {
        const size_t first = voter * users.size() / voters,
                     last = (voter + 1) * users.size() / voters;
        const BsrView row =
            graph.row(users[first + random.below(static_cast<uint32_t>(last - first))]).view();
        if (row.size > kLongestVoter) continue;
        for (uint32_t block = 0; block < row.blocks; ++block) {
            uint32_t left = row.states[block] & ~placed[row.bases[block]];
            for (; left != 0; left &= left - 1)
                ballot.vote(row.bases[block] * 32 + __builtin_ctz(left));
        }
    }
}

}  // namespace

std::vector<ItemId> light_gro_order(const Graph& graph, uint64_t seed) {
    const std::vector<ItemId> popular = by_popularity(graph);
    std::vector<uint32_t> placed(graph.items().limit() / 32 + 1);
    std::vector<ItemId> order;
    Ballot ballot(graph.items().limit());
    Random random(seed);
    for (auto next = popular.begin(); order.size() < popular.size();) {
        const size_t places_left = kBlockItems - order.size() % kBlockItems;
        if (places_left == kBlockItems) ballot.clear();
        ItemId item = ballot.take_winner(places_left);
        while (item == kNone || placed[item / 32] >> item % 32 & 1) item = *next++;
        placed[item / 32] |= 1u << item % 32;
        order.push_back(item);
        if (places_left > 1) poll_users(graph, item, placed, random, ballot);
    }
    return order;
}

}  // namespace swingd

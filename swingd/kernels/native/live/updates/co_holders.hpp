// The items whose lists one target is in, or could be in.
//
// Whatever changes a target in every list at once, as hiding it does, starts here.
#pragma once

#include <vector>

#include "live/kept/score_change.hpp"
#include "live/kept/user_weights.hpp"

namespace swingd {

class CoHolders {
public:
    // For each item that shares enough users with the target: their number, and a cap on the score.
    std::vector<ScoreChange> find(const Graph& graph, const UserWeights& weights, ItemId target) {
        sums_.resize(graph.items().limit());
        std::vector<ItemId> met;
        for (const UserId user : graph.users_of(target)) {
            const BsrView row = graph.row(user).view();
            if (!weights.counts(row.size)) {
                continue;
            }
            const double weight = weights.of(row.size);
            for_each_item(row, [&](ItemId item) {
                if (sums_[item].users++ == 0) {
                    met.push_back(item);
                }
                sums_[item].weight += weight;
            });
        }
        std::vector<ScoreChange> found;
        for (const ItemId item : met) {
            const Sum sum = sums_[item];
            sums_[item] = {};
            if (item != target && sum.users >= weights.least_co_count()) {
                const double cap = weights.cap(sum.users, sum.weight);
                found.push_back({item, target, 0, cap, 0, sum.users});
            }
        }
        return found;
    }

private:
    struct Sum {
        double weight = 0;
        uint32_t users = 0;
    };

    std::vector<Sum> sums_;  // by item; zero between calls
};

}  // namespace swingd

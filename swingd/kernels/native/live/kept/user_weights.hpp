// Which users count in scores, and for how much.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "score/scorer.hpp"

namespace swingd {

class UserWeights {
public:
    explicit UserWeights(const ScoreOptions& options) : options_(options) {
        for (uint32_t size = 0; size < kTabled; ++size) {
            by_size_.push_back(computed(size));
        }
        heaviest_ = std::max(of(std::max(2u, options.min_user_items)), of(options.max_user_items));
    }

    bool counts(uint32_t row_size) const {
        return row_size >= std::max(2u, options_.min_user_items) &&
               row_size <= options_.max_user_items;
    }

    // 0 for a user who does not count. A pair's product has Swing's own weight in it.
    double of(uint32_t row_size) const {
        return row_size < kTabled ? by_size_[row_size] : computed(row_size);
    }

    // The most that `users` users can give to a score, if their weights add up to `weight`. No
    // pair overlaps in fewer than 2 items, and equal weights give the greatest sum.
    double swing_cap(double users, double weight) const {
        return users < 2 ? 0 : weight * weight * (1 - 1 / users) / 2 / (options_.alpha + 2);
    }
    double cap(double users, double weight) const {
        return swing_cap(users, weight) + users * options_.nearness.weight;
    }

    double heaviest() const { return heaviest_; }
    double alpha() const { return options_.alpha; }
    bool has_swing() const { return options_.swing_weight > 0; }
    const Nearness& nearness() const { return options_.nearness; }

    uint32_t least_co_count() const {
        return std::max(first_co_count(), options_.min_common_users);
    }
    // If not, a score grows from 0 by its users' shares, and never appears or vanishes whole.
    bool holds_scores_back() const { return least_co_count() > first_co_count(); }

private:
    static constexpr uint32_t kTabled = 1024;  // longer rows take longer to read than a power does

    uint32_t first_co_count() const { return options_.nearness.applies() ? 1 : 2; }  // to score

    double computed(uint32_t row_size) const {
        const double weight = std::pow(options_.user_alpha + row_size, -options_.user_beta);
        return counts(row_size) ? weight * std::sqrt(options_.swing_weight) : 0;
    }

    const ScoreOptions options_;
    std::vector<double> by_size_;
    double heaviest_;
};

}  // namespace swingd

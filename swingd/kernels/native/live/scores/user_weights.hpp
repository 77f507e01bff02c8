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

    // 0 for a user who does not count.
    double of(uint32_t row_size) const {
        return row_size < kTabled ? by_size_[row_size] : computed(row_size);
    }

    // The most that all pairs among `users` users can give to a score, if their weights add up to
    // `weight`. No pair overlaps in fewer than 2 items, and equal weights give the greatest sum.
    double cap(double users, double weight) const {
        return users < 2 ? 0 : weight * weight * (1 - 1 / users) / 2 / (options_.alpha + 2);
    }

    double heaviest() const { return heaviest_; }
    double alpha() const { return options_.alpha; }
    uint32_t least_co_count() const { return std::max(2u, options_.min_common_users); }

private:
    static constexpr uint32_t kTabled = 1024;  // longer rows take longer to read than a power does

    double computed(uint32_t row_size) const {
        return counts(row_size) ? std::pow(options_.user_alpha + row_size, -options_.user_beta) : 0;
    }

    const ScoreOptions options_;
    std::vector<double> by_size_;
    double heaviest_;
};

}  // namespace swingd

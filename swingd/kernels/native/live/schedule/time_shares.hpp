// Divides the engine's time for updates among indexes. Each may have an even share, or whatever the
// others have lately left, if that is more.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

namespace swingd {

class TimeShares {
public:
    size_t join() {
        uses_.emplace_back();
        return uses_.size() - 1;
    }

    void note(size_t member, double took_s, double now_s) {
        uses_[member] = {uses_[member].share_at(now_s) + took_s / kMemoryS, now_s};
    }

    double share_of(size_t member, double now_s) const {
        double left = 1;
        for (size_t other = 0; other < uses_.size(); ++other) {
            left -= other == member ? 0 : uses_[other].share_at(now_s);
        }
        return std::max(left, 1 / static_cast<double>(uses_.size()));
    }

private:
    static constexpr double kMemoryS = 2;  // some tens of batches, so that one alone counts little

    struct Use {
        double share = 0;
        double at_s = 0;

        double share_at(double now_s) const { return share * std::exp((at_s - now_s) / kMemoryS); }
    };

    std::vector<Use> uses_;
};

}  // namespace swingd

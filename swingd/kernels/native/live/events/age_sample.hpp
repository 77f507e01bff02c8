// The times of an even sample of the edges, which tell how much of the graph an expiry would drop.
#pragma once

#include <algorithm>
#include <vector>

#include "graph/graph.hpp"

namespace swingd {

class AgeSample {
public:
    void note_changes(size_t edges) { changes_ += edges; }

    // Within about 0.05. Untimed edges count as of `untimed_since`.
    double share_before(const Graph& graph, TimeNs cutoff, TimeNs untimed_since) {
        if (graph.edge_count() == 0) {
            return 0;
        }
        if (times_.empty() || changes_ > graph.edge_count() / kRenewals) {
            draw(graph);
        }
        const auto is_before = [&](TimeNs time) {
            return (time == kUntimed ? untimed_since : time) < cutoff;
        };
        const double count = std::count_if(times_.begin(), times_.end(), is_before);
        return times_.empty() ? 0 : count / times_.size();
    }

private:
    static constexpr uint64_t kSize = 1024;
    // Drawing reads the size of every row, so it waits until one edge in so many has changed.
    static constexpr uint64_t kRenewals = 32;

    void draw(const Graph& graph) {
        times_.clear();
        changes_ = 0;
        const uint64_t stride = graph.edge_count() / kSize + 1;
        uint64_t rank = 0;  // of the next edge to take, counted from the start of this row
        for (UserId user = 0; user < graph.users().limit(); ++user) {
            if (rank >= graph.row(user).size()) {
                rank -= graph.row(user).size();
                continue;
            }
            for (const Row& part : graph.parts(user)) {
                for (; rank < part.size(); rank += stride - stride / 2 + next_random() % stride) {
                    times_.push_back(part.time_at(static_cast<uint32_t>(rank)));
                }
                rank -= part.size();
            }
        }
    }

    // Equal strides could keep landing on the same item of rows that are alike.
    uint64_t next_random() const { return (times_.size() * 0x9e3779b97f4a7c15) >> 20; }

    std::vector<TimeNs> times_;
    uint64_t changes_ = 0;
};

}  // namespace swingd

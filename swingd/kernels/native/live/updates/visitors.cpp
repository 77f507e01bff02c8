#include "live/updates/visitors.hpp"

#include <algorithm>
#include <cmath>

#include "live/kept/columns.hpp"

namespace swingd {
namespace {

// Users who came early have low numbers and long rows, so a sample must cover every age.
constexpr uint32_t kStrata = 16;
// Reading one row takes as long as setting this many users' bits.
constexpr double kBitsAVisit = 50;

bool has_bit(const uint64_t* bits, UserId user) { return (bits[user / 64] >> user % 64 & 1) != 0; }

void set_bit(std::vector<uint64_t>& bits, UserId user) {
    bits[user / 64] |= uint64_t{1} << user % 64;
}

}  // namespace

uint32_t Visitors::width_of(float share) const {
    return static_cast<uint32_t>(std::ceil(double{share} * stratum_));
}

double Visitors::stands_for(UserId user, float share) const {
    const uint32_t width = width_of(share);
    const uint32_t place = (user % stratum_ + stratum_ - offset_) % stratum_;
    return place < width ? static_cast<double>(stratum_) / width : 0;
}

inline void Visitors::add(UserId user) {
    if (!has_bit(is_found_.data(), user)) {
        set_bit(is_found_, user);
        found_.push_back(user);
    }
}

void Visitors::add_range(const Column& users, uint64_t low, uint64_t high) {
    size_t at = seek(users, static_cast<UserId>(std::min<uint64_t>(low, kNone)));
    for (; at < users.size() && users[at] < high; ++at) {
        add(users[at]);
    }
}

void Visitors::add_sample(const Column& users, float share) {
    if (share == 1) {
        add_range(users, 0, kNone);
        return;
    }
    const uint64_t end = uint64_t{offset_} + width_of(share);
    for (uint64_t start = 0; start < uint64_t{stratum_} * kStrata; start += stratum_) {
        if (end > stratum_) {  // the stretch wraps around
            add_range(users, start, start + end - stratum_);
        }
        add_range(users, start + offset_, start + std::min<uint64_t>(end, stratum_));
    }
}

void Visitors::note_pivot(const Graph& graph, ItemId item) {
    if (const UserBits bits = graph.bits_of(item)) {
        for (size_t word = 0; word < bits.word_count; ++word) {
            has_pivot_[word] |= bits.words[word];
        }
        return;
    }
    const Column::View users = graph.users_of(item).view();
    for (size_t at = 0; at < users.size; ++at) {
        set_bit(has_pivot_, users[at]);
    }
}

// A sample of a hub misses users who matter to the exact lists, so these are found from their side.
void Visitors::add_users_of_exact_items(const Graph& graph, const UserUpdate& update) {
    double bits_to_set = 0;
    double exact_users = 0;
    for (const UpdateItem& item : update.items) {
        if (update.is_pivot(item) && item.share < 1) {
            bits_to_set += graph.bits_of(item.item) ? is_found_.size() : item.degree;
        }
        exact_users += !update.is_pivot(item) && item.share == 1 ? item.degree : 0;
    }
    if (bits_to_set == 0 || exact_users == 0) {
        return;
    }
    const bool filtering = bits_to_set < exact_users * kBitsAVisit;
    has_pivot_.assign(is_found_.size(), filtering ? 0 : ~uint64_t{0});
    for (const UpdateItem& item : update.items) {
        if (filtering && update.is_pivot(item) && item.share < 1) {
            note_pivot(graph, item.item);
        }
    }
    for (const UpdateItem& item : update.items) {
        if (update.is_pivot(item) || item.share < 1) {
            continue;
        }
        const Column::View users = graph.users_of(item.item).view();
        const uint64_t* const has_pivot = has_pivot_.data();
        for (size_t at = 0; at < users.size; ++at) {
            if (has_bit(has_pivot, users[at])) {
                add(users[at]);
            }
        }
    }
}

const std::vector<UserId>& Visitors::find(const Graph& graph, const EarlierGraph& earlier,
                                          const UserUpdate& update, uint64_t seed) {
    for (const UserId user : found_) {
        is_found_[user / 64] = 0;
    }
    found_.clear();
    is_found_.resize(graph.users().limit() / 64 + 1);
    stratum_ = graph.users().limit() / kStrata + 1;
    offset_ = static_cast<uint32_t>(seed % stratum_);

    bool samples = false;
    for (const UpdateItem& item : update.items) {
        if (update.is_pivot(item)) {
            if (item.share > 0) {
                add_sample(graph.users_of(item.item), item.share);
            }
            samples |= item.share < 1;
        }
    }
    add_users_of_exact_items(graph, update);

    // For this update, later users still have the edges that they lose in the batch.
    const auto& lost = earlier.lost_edges;
    for (const UpdateItem& item : update.items) {
        if (!samples && !update.is_pivot(item)) {
            continue;
        }
        auto at =
            std::upper_bound(lost.begin(), lost.end(), std::pair(item.item, update.change->user));
        for (; at != lost.end() && at->first == item.item; ++at) {
            add(at->second);
        }
    }
    return found_;
}

}  // namespace swingd

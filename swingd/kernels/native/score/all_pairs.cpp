#include "score/all_pairs.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "score/ranking.hpp"

namespace swingd {
namespace {

constexpr uint32_t kMaxUsers = 6'000;         // 36 MB of overlaps
constexpr uint64_t kMaxEdges = 4'000'000;     // 32 MB of rows
constexpr uint32_t kMaxHolderSets = 1 << 18;  // 2 MB for the targets summed at once
constexpr float kLeastWeight = 1e-12f;        // so that no bound underflows to zero
constexpr float kLeastBound = 1e-36f;         // below every bound that is not zero
constexpr double kBoundSlack = 1 - 2e-3;      // covers single precision over kMaxUsers terms

uint32_t bits_of(float value) {
    uint32_t bits;
    std::memcpy(&bits, &value, sizeof bits);
    return bits;
}

float float_of(uint32_t bits) {
    float value;
    std::memcpy(&value, &bits, sizeof value);
    return value;
}

}  // namespace

bool AllPairs::fits(const Query& query) {
    return query.size() <= kMaxUsers && query.edges() <= kMaxEdges &&
           query.longest_row() <= UINT16_MAX;
}

void AllPairs::run(Query& query, uint32_t k, std::vector<Neighbor>& found) {
    view_.build(query);
    if (users() < 2) return;
    tiles_ = (users() + kTileUsers - 1) / kTileUsers;
    loaded_ = kNone;
    weigh_users(query);
    count_overlaps(query);
    bound_targets(query);

    scores_.clear();
    summed_.reserve(size_t{view_.words()} * 32 + kMaxLanes);
    const float best = bound_of_best(query, uint64_t{k} + k / 2);
    sum_between(query, best, INFINITY);
    ordered_ = scores_;
    const double floor = kth_greatest(ordered_, k);
    const double reach = floor * (query.options.alpha + 2) * kBoundSlack;
    if (reach < best) sum_between(query, std::max(static_cast<float>(reach), kLeastBound), best);

    for (size_t at = 0; at < scores_.size(); ++at) {
        if (scores_[at] >= floor * kTieSlack)
            found.push_back({view_.item_of(summed_[at]), scores_[at]});
    }
}

uint32_t AllPairs::users_in(uint32_t tile) const {
    return std::min(kTileUsers, users() - tile * kTileUsers);
}

// Each column tile has a strip of blocks, from the diagonal down.
uint16_t* AllPairs::overlaps_of(uint32_t column_tile, uint32_t row_tile) const {
    const size_t before = size_t{column_tile} * (2 * tiles_ - column_tile - 1) / 2 + row_tile;
    return &overlaps_[before * kTileUsers * kTileUsers];
}

const TileView& AllPairs::load_tile(uint32_t tile) {
    if (loaded_ != tile)
        tile_.load(&view_.rows()[tile * kTileUsers], users_in(tile), view_.words());
    loaded_ = tile;
    return tile_.view();
}

void AllPairs::weigh_users(Query& query) {
    weights_.reserve(tiles_ * kTileUsers);
    rough_weights_.reserve(tiles_ * kTileUsers);
    for (uint32_t user = 0; user < users(); ++user) {
        weights_[user] = query.weight(view_.rows()[user]);
        rough_weights_[user] = std::max(static_cast<float>(weights_[user]), kLeastWeight);
    }
}

// Bounds are in units of the heaviest possible pair, 1 / (alpha + 2).
void AllPairs::count_overlaps(Query& query) {
    overlaps_.reserve(size_t{tiles_} * (tiles_ + 1) / 2 * kTileUsers * kTileUsers);
    std::fill_n(row_sums_.reserve(users()), users(), 0);
    std::fill_n(row_peaks_.reserve(users()), users(), 0);
    const auto decay = static_cast<float>(1 / (query.options.alpha + 2));
    for (uint32_t tile = 0, first = 0; tile < tiles_; ++tile, first += kTileUsers) {
        query.poll();
        query.kernels.count_overlaps(load_tile(tile), &view_.rows()[first], users() - first,
                                     &rough_weights_[first], decay, overlaps_of(tile, tile),
                                     {&row_sums_[first], &row_peaks_[first]});
    }
}

void AllPairs::bound_targets(Query& query) {
    const size_t places = size_t{view_.words()} * 32;
    std::fill_n(counts_.reserve(places), places, 0);
    std::fill_n(bounds_.reserve(places), places, 0);
    for (uint32_t user = 0; user < users(); ++user) {
        const float weight = rough_weights_[user];
        query.kernels.bound_items(view_.rows()[user], row_sums_[user] * weight,
                                  row_peaks_[user] * weight, counts_.data(), bounds_.data());
    }
    for (const uint32_t target : view_.hidden()) bounds_[target] = 0;
    if (query.least_co_count() == 2) return;
    for (size_t target = 0; target < places; ++target) {
        if (counts_[target] < query.least_co_count()) bounds_[target] = 0;
    }
}

// A bound that at least `wanted` targets reach, if there are so many, and not many more.
float AllPairs::bound_of_best(const Query& query, uint64_t wanted) const {
    const uint32_t places = view_.words() * 32;
    const auto reaching = [&](uint32_t bits) {
        return query.kernels.count_from(bounds_.data(), places, float_of(bits));
    };
    constexpr uint32_t kCloseEnough = 1 << 17;  // about 1% apart, as floats
    uint32_t low = bits_of(kLeastBound), high = bits_of(static_cast<float>(users()) * users());
    for (uint32_t count = reaching(low);
         count > wanted + wanted / 4 && high - low > kCloseEnough;) {
        const uint32_t middle = low + (high - low) / 2, above = reaching(middle);
        if (above >= wanted) {
            low = middle, count = above;
        } else {
            high = middle;
        }
    }
    return float_of(low);
}

void AllPairs::sum_between(Query& query, float low, float high) {
    size_t done = scores_.size();
    scores_.resize(
        done + query.kernels.select(bounds_.data(), view_.words() * 32, low, high, &summed_[done]));
    while (done < scores_.size()) {
        const size_t count = std::min<size_t>(scores_.size() - done, kMaxHolderSets / tiles_);
        sum_targets(query, &summed_[done], static_cast<uint32_t>(count), &scores_[done]);
        done += count;
    }
}

void AllPairs::sum_targets(Query& query, const uint32_t* targets, uint32_t count, double* scores) {
    uint64_t* const holders = holders_.reserve(size_t{count} * tiles_);
    for (uint32_t tile = tiles_; tile-- > 0;) {
        query.kernels.find_holders(load_tile(tile), targets, count, holders + tile * count);
        for (uint32_t rows = tile; rows < tiles_; ++rows) {
            query.poll();
            const PairBlock block{&weights_[rows * kTileUsers],
                                  &weights_[tile * kTileUsers],
                                  users_in(rows),
                                  users_in(tile),
                                  rows == tile,
                                  query.options.alpha + 1};
            query.kernels.sum_pairs(block, overlaps_of(tile, rows), holders + rows * count,
                                    holders + tile * count, count, scores);
        }
    }
}

}  // namespace swingd

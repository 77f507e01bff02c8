#include "score/arms/panel.hpp"

#include <algorithm>
#include <numeric>

#include "score/arms/longest_first.hpp"

namespace swingd {
namespace {

// Rows are copied a strip at a time, and each column tile meets the whole strip.
constexpr double kStripWords = 1 << 19;  // 2 MB
constexpr double kMostStripTiles = 32;
constexpr uint32_t kTargetsAPoll = 4096;  // at most 2 ms of one block's sums
// 8 MB. On the generated graph of a billion edges, copies take 30 to 40% off most hubs' queries.
// Four times the room would take off under a tenth more.
constexpr size_t kMostCopiedEdges = 1 << 21;
constexpr uint32_t kMostCopyingUsers = 1 << 18;  // with more, next to none of the rows would fit

uint32_t strip_tiles(const Query& query, size_t targets) {
    constexpr double kWordsATarget = 9;  // its set and mass in a slice, and half a quad
    const double words =
        kTileUsers * query.row_of_an_edge() + kWordsATarget * static_cast<double>(targets);
    return static_cast<uint32_t>(std::clamp(kStripWords / words, 4.0, kMostStripTiles));
}

double mass_among(const Query& query, const double* weights, uint64_t users) {
    if (query.options.user_beta == 0) {
        return __builtin_popcountll(users);
    }
    uint64_t units = 0;
    for (; users != 0; users &= users - 1) {
        units += units_of(weights[__builtin_ctzll(users)]);
    }
    return static_cast<double>(units) / kMassUnits;
}

}  // namespace

void Panel::begin(const Query& query, ItemNumbers numbers) {
    numbers_ = numbers;
    const bool is_copying = query.size() <= kMostCopyingUsers;
    copied_room_ = is_copying ? std::min<size_t>(query.edges(), kMostCopiedEdges) : 0;
    copied_count_ = 0;
    copied_items_.reserve(copied_room_ + kMaxLanes);
    copies_.assign(is_copying ? query.size() : 0, {});
}

void Panel::read(Query& query, const uint32_t* users, uint32_t count, Slice& slice) {
    query.poll();
    query.hold();
    slice.size = count;
    slice.weights.fill(0);
    std::array<BsrView, kTileUsers> rows;
    std::array<uint32_t, kTileUsers> places;
    uint32_t unread = 0;
    for (uint32_t at = 0; at < count; ++at) {
        if (!copies_.empty() && copies_[users[at]].row.items != nullptr) {
            slice.rows[at] = copies_[users[at]].row;
            slice.weights[at] = copies_[users[at]].weight;
        } else {
            rows[unread] = query.row(users[at]);
            places[unread++] = at;
        }
    }
    size_t edges = 0;
    for (uint32_t next = 0; next < unread; ++next) {
        prefetch_row(rows[next]);
        edges += rows[next].size;
    }
    const bool is_kept = !copies_.empty() && copied_count_ + edges <= copied_room_;
    uint32_t* items =
        is_kept ? &copied_items_[copied_count_] : slice.items.reserve(edges + kMaxLanes);
    for (uint32_t next = 0; next < unread; ++next) {
        const uint32_t at = places[next];
        slice.rows[at] = {items, numbers_.list(query, rows[next], items)};
        slice.weights[at] = query.weight(rows[next]);
        items += slice.rows[at].size;
        if (is_kept) {
            copies_[users[at]] = {slice.rows[at], slice.weights[at]};
            copied_count_ += slice.rows[at].size;
        }
    }
}

void Panel::load(const Query& query, const Slice& slice) {
    tile_.load(slice.rows.data(), slice.size, numbers_.limit(query));
}

// The columns must be loaded.
PairBlock Panel::meet(Query& query, const Slice& columns, const Slice& rows, bool diagonal) {
    query.poll();
    int32_t* const overlaps = overlaps_.reserve(kBlockPairs);
    query.kernels.count_overlaps(tile_.holders(), rows.rows.data(), rows.size, overlaps);
    return {overlaps, rows.weights.data(), columns.weights.data(), rows.size, columns.size,
            diagonal, query.options.alpha};
}

double Panel::sum_all(Query& query, const std::vector<uint32_t>& users) {
    query.hold();
    std::vector<std::pair<uint32_t, uint32_t>> lengths;
    std::vector<std::pair<uint32_t, uint32_t>> sorted;
    lengths.reserve(users.size());
    for (const uint32_t user : users) {
        lengths.emplace_back(query.row(user).size, user);
        query.poll_after(1);
    }
    sort_longest_first(lengths, [](const auto& entry) { return entry.first; }, sorted);
    ordered_.clear();
    for (const auto& entry : sorted) {
        ordered_.push_back(entry.second);
    }

    const uint32_t tiles = tiles_for(users.size());
    const uint32_t strip = std::min(tiles, strip_tiles(query, 0));
    strip_.resize(std::max<size_t>(strip_.size(), strip));
    const auto read_ordered = [&](uint32_t tile, Slice& slice) {
        const size_t first = size_t{tile} * kTileUsers;
        const size_t count = std::min<size_t>(kTileUsers, ordered_.size() - first);
        read(query, &ordered_[first], static_cast<uint32_t>(count), slice);
    };
    double sum = 0;
    for (uint32_t first = 0; first < tiles; first += strip) {
        const uint32_t last = std::min(tiles, first + strip);
        for (uint32_t tile = first; tile < last; ++tile) {
            read_ordered(tile, strip_[tile - first]);
        }
        double strip_sum = 0;
        for (uint32_t tile = 0; tile < last; ++tile) {
            if (tile < first) {
                read_ordered(tile, columns_);
            }
            const Slice& columns = tile < first ? columns_ : strip_[tile - first];
            load(query, columns);
            for (uint32_t rows = std::max(tile, first); rows < last; ++rows) {
                const PairBlock block = meet(query, columns, strip_[rows - first], rows == tile);
                strip_sum += query.kernels.weigh_pairs(block);
            }
            tile_.clear();
        }
        sum += strip_sum;
    }
    return sum;
}

void Panel::sample_own(Query& query, const std::vector<uint32_t>& users, uint32_t co_count,
                       QuadRange quads, Tally& tally) {
    Tally* const only = &tally;
    sample(query, {&users, co_count, nullptr, &only}, quads);
}

void Panel::sample_shared(Query& query, const std::vector<ItemId>& targets, QuadRange quads,
                          const std::vector<Tally*>& tallies) {
    sample(query, {nullptr, query.size(), &targets, tallies.data()}, quads);
}

void Panel::sample(Query& query, const Sampling& sampling, QuadRange quads) {
    const uint64_t round = round_quads(sampling.size);
    if (quads.first % round != 0 || quads.last < round) {
        sweep(query, sampling, {quads.first, std::min(quads.last, round)}, {0, 1});
    }
    const uint64_t at_once = strip_tiles(query, sampling.tally_count()) / 2;
    const uint64_t last = quads.last / round;
    for (uint64_t first = (quads.first + round - 1) / round; first < last; first += at_once) {
        sweep(query, sampling, {0, round}, {first, std::min(last, first + at_once)});
    }
}

// At place p, round r has the column tiles 4p and 4p + 1, and the last two tiles of place p + r.
// So from one place to the next, all but two of the row tiles stay in the strip.
void Panel::sweep(Query& query, const Sampling& sampling, QuadRange places, QuadRange rounds) {
    const uint64_t width = rounds.last - rounds.first;
    const size_t tallies = sampling.tally_count();
    strip_.resize(std::max<size_t>(strip_.size(), 2 * width));
    uint64_t unread = places.first + rounds.first;
    for (uint64_t place = places.first; place < places.last; ++place) {
        for (; unread < place + rounds.last; ++unread) {
            for (uint64_t half = 0; half < 2; ++half) {
                const uint64_t tile = unread % round_quads(sampling.size) * 4 + 2 + half;
                read_tile(query, sampling, tile, strip_[unread % width * 2 + half]);
                tile_.clear();
            }
        }
        quads_.assign(width * tallies, Quad{});
        for (uint64_t column = 0; column < 2; ++column) {
            read_tile(query, sampling, place * 4 + column, columns_);
            if (sampling.targets == nullptr) {
                load(query, columns_);
            }
            for (uint64_t at = 0; at < 2 * width; ++at) {
                add_block(query, sampling, strip_[at], at % 2 == column ? 1 : -1,
                          &quads_[at / 2 * tallies]);
            }
            tile_.clear();
        }
        for (uint64_t at = 0; at < width; ++at) {
            for (size_t target = 0; target < tallies; ++target) {
                sampling.tallies[target]->add(quads_[at * tallies + target]);
            }
        }
    }
}

// Where sampling is shared, this loads the tile to find each target's users.
void Panel::read_tile(Query& query, const Sampling& sampling, uint64_t tile, Slice& slice) {
    const uint64_t tiles = round_quads(sampling.size) * 4;
    const uint64_t known = sampling.users == nullptr ? sampling.size : sampling.users->size();
    const uint64_t first = std::min(tile * sampling.size / tiles, known);
    const uint64_t last = std::min((tile + 1) * sampling.size / tiles, known);
    const auto count = static_cast<uint32_t>(last - first);
    slice.masses.resize(sampling.tally_count());
    if (sampling.users != nullptr) {
        read(query, sampling.users->data() + first, count, slice);
        const uint64_t all = count == 0 ? 0 : ~uint64_t{0} >> (kTileUsers - count);
        slice.masses[0] = mass_among(query, slice.weights.data(), all);
        return;
    }
    std::array<uint32_t, kTileUsers> users{};
    std::iota(users.begin(), users.end(), static_cast<uint32_t>(first));
    read(query, users.data(), count, slice);
    load(query, slice);
    slice.holders.resize(sampling.tally_count());
    for (size_t at = 0; at < slice.holders.size(); ++at) {
        slice.holders[at] = tile_.holders()[numbers_.of((*sampling.targets)[at])];
        slice.masses[at] = mass_among(query, slice.weights.data(), slice.holders[at]);
    }
}

void Panel::add_block(Query& query, const Sampling& sampling, const Slice& rows, double sign,
                      Quad* quads) {
    const PairBlock block = meet(query, columns_, rows, false);
    const auto count = static_cast<uint32_t>(sampling.tally_count());
    sums_.assign(count, 0);
    if (sampling.targets == nullptr) {
        sums_[0] = query.kernels.weigh_pairs(block);
    } else {
        for (uint32_t first = 0; first < count; first += kTargetsAPoll) {
            query.kernels.sum_pairs(block, &rows.holders[first], &columns_.holders[first],
                                    std::min(count - first, kTargetsAPoll), &sums_[first]);
            query.poll();
        }
    }
    for (uint32_t at = 0; at < count; ++at) {
        const double mass = rows.masses[at] * columns_.masses[at];
        quads[at].weight += sums_[at];
        quads[at].mass += mass;
        quads[at].weight_contrast += sign * sums_[at];
        quads[at].mass_contrast += sign * mass;
        quads[at].user_mass += (rows.masses[at] + columns_.masses[at]) / 2;  // each is met twice
    }
}

}  // namespace swingd

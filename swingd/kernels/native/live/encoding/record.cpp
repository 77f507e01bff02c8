#include "live/encoding/record.hpp"

#include <charconv>
#include <cmath>
#include <cstring>

#include "lists/list_text.hpp"

namespace swingd {
namespace {

using namespace list_text;

// Each of these takes its part from the front of `text`.

bool take(std::string_view& text, std::string_view expected) {
    const bool found = text.substr(0, expected.size()) == expected;
    text.remove_prefix(found ? expected.size() : 0);
    return found;
}

// NaN if there is no number.
double take_score(std::string_view& text) {
    double score = NAN;
    const char* end = std::from_chars(text.data(), text.data() + text.size(), score).ptr;
    text.remove_prefix(end - text.data());
    return score;
}

// An id, as `encode` writes it. Empty, which no id is, if there is no such text.
std::string take_text(std::string_view& text) {
    std::string id;
    if (!take(text, "\"")) {
        return {};
    }
    while (!take(text, "\"")) {
        if (take(text, "\\u00")) {
            const std::string_view digits = text.substr(0, 2);
            uint8_t letter = 0;
            std::from_chars(digits.data(), digits.data() + digits.size(), letter, 16);
            id += static_cast<char>(letter);
            text.remove_prefix(digits.size());
            continue;
        }
        take(text, "\\");
        if (text.empty()) {
            return {};
        }
        id += text.front();
        text.remove_prefix(1);
    }
    return id;
}

}  // namespace

std::string encode_record(const Graph& graph, ItemId item, const List& list,
                          int64_t updated_at_ms) {
    std::vector<Named> neighbors;
    neighbors.reserve(list.neighbors.size());
    for (const Neighbor& neighbor : list.neighbors) {
        neighbors.push_back({graph.items().text(neighbor.item), neighbor.score});
    }
    return encode(graph.items().text(item), neighbors, list.exact, updated_at_ms);
}

std::optional<List> decode_record(const Graph& graph, ItemId item, std::string_view record) {
    List list;
    if (record.empty()) {
        return list;
    }
    if (!take(record, kItem) || take_text(record) != graph.items().text(item) ||
        !take(record, kNeighbors)) {
        return std::nullopt;
    }
    do {
        const ItemId neighbor = take(record, kItem) ? graph.items().find(take_text(record)) : kNone;
        const double score = take(record, kScore) ? take_score(record) : NAN;
        if (neighbor == kNone || !std::isfinite(score) || !take(record, "}")) {
            return std::nullopt;
        }
        list.neighbors.push_back({neighbor, score});
    } while (take(record, ","));
    if (!take(record, kExact)) {
        return std::nullopt;
    }
    list.exact = take(record, "true");
    const bool ends_well = (list.exact || take(record, "false")) && take(record, kUpdatedAt) &&
                           std::isfinite(take_score(record)) && record == "}";
    return ends_well ? std::optional(std::move(list)) : std::nullopt;
}

uint32_t partition_hash(std::string_view key) {
    constexpr uint32_t kSeed = 0x9747b28c;
    constexpr uint32_t kFactor = 0x5bd1e995;
    uint32_t hash = kSeed ^ static_cast<uint32_t>(key.size());
    for (uint32_t word; key.size() >= 4; key.remove_prefix(4)) {
        std::memcpy(&word, key.data(), 4);
        word *= kFactor;
        hash = hash * kFactor ^ (word ^ word >> 24) * kFactor;
    }
    if (!key.empty()) {
        uint32_t tail = 0;
        std::memcpy(&tail, key.data(), key.size());
        hash = (hash ^ tail) * kFactor;
    }
    hash = (hash ^ hash >> 13) * kFactor;
    return (hash ^ hash >> 15) & 0x7fffffff;
}

}  // namespace swingd

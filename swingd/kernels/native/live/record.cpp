#include "live/record.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstring>

namespace swingd {
namespace {

// A quote inside an id is escaped, so neither marker can occur in one.
constexpr std::string_view kScore = "\"score\":", kUpdatedAt = ",\"updated_at\":";
constexpr int kScoreDigits = 9;

void append_text(std::string& out, std::string_view text) {
    out += '"';
    for (const char letter : text) {
        if (static_cast<uint8_t>(letter) < 0x20) {
            out += letter < 0x10 ? "\\u000" : "\\u001";
            out += "0123456789abcdef"[letter & 15];
            continue;
        }
        if (letter == '"' || letter == '\\') out += '\\';
        out += letter;
    }
    out += '"';
}

void append_score(std::string& out, double score) {
    char digits[32];
    char* end = std::to_chars(digits, std::end(digits), score, std::chars_format::general,
                              kScoreDigits).ptr;
    out.append(digits, end);
    if (std::none_of(digits, end, [](char c) { return c == '.' || c == 'e'; })) out += ".0";
}

// Takes the number from the front of `text`; NaN if there is none.
double take_score(std::string_view& text) {
    double score = NAN;
    const char* end = std::from_chars(text.data(), text.data() + text.size(), score).ptr;
    text.remove_prefix(end - text.data());
    return score;
}

}  // namespace

std::string encode_record(const Graph& graph, std::string_view item, const Ranking& ranking,
                          int64_t updated_at_ms) {
    std::string out;
    if (ranking.neighbors.empty()) return out;
    out.reserve(80 + ranking.neighbors.size() * (32 + item.size()));
    out += "{\"item\":";
    append_text(out, item);
    out += ",\"neighbors\":[";
    for (const Neighbor& neighbor : ranking.neighbors) {
        out += "{\"item\":";
        append_text(out, graph.items().text(neighbor.item));
        out.append(",").append(kScore);
        append_score(out, neighbor.score);
        out += "},";
    }
    out.pop_back();
    out.append("],\"exact\":").append(ranking.exact ? "true" : "false");
    out.append(kUpdatedAt).append(std::to_string(updated_at_ms)).append("}");
    return out;
}

bool same_list(std::string_view sent, std::string_view fresh, double tolerance) {
    sent = sent.substr(0, sent.rfind(kUpdatedAt));
    fresh = fresh.substr(0, fresh.rfind(kUpdatedAt));
    for (size_t at; (at = fresh.find(kScore)) != std::string_view::npos;) {
        at += kScore.size();
        if (sent.substr(0, at) != fresh.substr(0, at)) return false;
        sent.remove_prefix(at);
        fresh.remove_prefix(at);
        const double before = take_score(sent), after = take_score(fresh);
        if (!std::isfinite(before) || std::abs(after - before) > tolerance * before) return false;
    }
    return sent == fresh;
}

uint32_t partition_hash(std::string_view key) {
    constexpr uint32_t kSeed = 0x9747b28c, kFactor = 0x5bd1e995;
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

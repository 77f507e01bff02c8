#include "lists/list_text.hpp"

#include <algorithm>
#include <charconv>

namespace swingd::list_text {
namespace {

constexpr int kScoreDigits = 9;

void append_text(std::string& out, std::string_view text) {
    out += '"';
    for (const char letter : text) {
        if (static_cast<uint8_t>(letter) < 0x20) {
            out += letter < 0x10 ? "\\u000" : "\\u001";
            out += "0123456789abcdef"[letter & 15];
            continue;
        }
        if (letter == '"' || letter == '\\') {
            out += '\\';
        }
        out += letter;
    }
    out += '"';
}

void append_score(std::string& out, double score) {
    char digits[32];
    char* end =
        std::to_chars(digits, std::end(digits), score, std::chars_format::general, kScoreDigits)
            .ptr;
    out.append(digits, end);
    if (std::none_of(digits, end, [](char c) { return c == '.' || c == 'e'; })) {
        out += ".0";
    }
}

}  // namespace

std::string encode(std::string_view item, const std::vector<Named>& neighbors, bool exact,
                   int64_t updated_at_ms) {
    std::string out;
    if (neighbors.empty()) {
        return out;
    }
    out.reserve(80 + neighbors.size() * (32 + item.size()));
    append_text(out.append(kItem), item);
    out.append(kNeighbors);
    for (const Named& neighbor : neighbors) {
        append_text(out.append(kItem), neighbor.item);
        append_score(out.append(kScore), neighbor.score);
        out += "},";
    }
    out.pop_back();
    out.append(kExact).append(exact ? "true" : "false");
    out.append(kUpdatedAt).append(std::to_string(updated_at_ms)).append("}");
    return out;
}

}  // namespace swingd::list_text

// The values of the store's item and user rows. Numbers are little-endian.
//
//     item   8 bytes: when it was hidden, or -1; then its id
//     user   2 bytes: the length of its id; the id; then the row, as `Row::encode` writes it,
//            or nothing if the row is split
//     part   a part of a split row, as `Row::encode` writes it
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "graph/graph.hpp"

namespace swingd {

struct StoredRow {
    uint64_t number;    // of a part: its user's number, and then 32 bits of its start
    std::string value;  // empty: delete the row
};

struct StoredItem {
    std::string_view id;
    std::optional<TimeNs> hidden_at;
};

struct StoredUser {
    std::string_view id;
    std::string_view row;
};

std::string encode_item(const StoredItem& item);
std::string encode_user(std::string_view id, const Row* whole_row);  // null if it is split

// Both throw std::invalid_argument if the value is cut short, and return views into it.
StoredItem decode_item(std::string_view value);
StoredUser decode_user(std::string_view value);

}  // namespace swingd

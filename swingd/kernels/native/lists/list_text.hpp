// An output record's JSON. The daemon writes it, and a reader's table writes it again.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace swingd {

// A neighbor by its id.
struct Named {
    std::string_view item;
    double score;
};

namespace list_text {

constexpr std::string_view kItem = "{\"item\":";
constexpr std::string_view kNeighbors = ",\"neighbors\":[";
constexpr std::string_view kScore = ",\"score\":";
constexpr std::string_view kExact = "],\"exact\":";
constexpr std::string_view kUpdatedAt = ",\"updated_at\":";

// Empty if there are no neighbors.
std::string encode(std::string_view item, const std::vector<Named>& neighbors, bool exact,
                   int64_t updated_at_ms);

}  // namespace list_text
}  // namespace swingd

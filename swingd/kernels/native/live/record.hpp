// The output record: its JSON, when two differ enough to send, and its partition.
#pragma once

#include <string>
#include <string_view>

#include "score/scorer.hpp"

namespace swingd {

// Empty for an empty ranking. The caller holds the graph's gate.
std::string encode_record(const Graph& graph, std::string_view item, const Ranking& ranking,
                          int64_t updated_at_ms);

// True if both have the same neighbors in the same order, both or neither are exact, and no score
// has moved from `sent` by more than `tolerance`, relative. `sent` may be any bytes.
bool same_list(std::string_view sent, std::string_view fresh, double tolerance);

// What Kafka's Java producer takes modulo the partition count: murmur2, less its sign bit.
uint32_t partition_hash(std::string_view key);

}  // namespace swingd

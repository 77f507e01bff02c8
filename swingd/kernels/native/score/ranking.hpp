// From scored targets to a list, in one order whatever arm or vector path did the sums.
#pragma once

#include "score/query.hpp"

namespace swingd {

// A score above this share of another may round to the same value.
constexpr double kTieSlack = 1 - 2e-8;

// 0 if there are fewer than k. Reorders the values.
double kth_greatest(std::vector<double>& values, uint32_t k);

// Keeps the best k, best first and equal scores by id, and scales them from the query's units.
// Scores are rounded to 9 digits, so that sums that differ only in their order are equal.
// Takes the gate.
void rank(Query& query, uint32_t k, std::vector<Neighbor>& found);

}  // namespace swingd

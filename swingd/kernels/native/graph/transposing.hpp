// Makes every item's column from the users' rows, on all cores.
#pragma once

#include <vector>

#include "graph/graph.hpp"

namespace swingd {

// The columns are replaced. Throws std::invalid_argument if a row names a missing item.
void fill_columns(const Graph& graph, std::vector<Column>& columns);

}  // namespace swingd

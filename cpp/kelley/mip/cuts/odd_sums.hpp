// The sums of rows from which zero-half cuts come.
//
// Take rows with whole coefficients on integers. If a sum of them has even coefficients and an odd
// side, half of it can be rounded down. The point breaks that cut if the slacks of the rows, and
// the distances of any odd variables from their bounds, add up to less than one.
#pragma once

#include "kelley/mip/cuts/row_aggregation.hpp"

namespace kelley {

// At most `max_sums` such sets of rows, found by elimination modulo two. The most violated come
// first.
std::vector<std::vector<int>> find_odd_sums(const CutSource& source,
                                            const RowAggregation& aggregation, int max_sums);

}  // namespace kelley

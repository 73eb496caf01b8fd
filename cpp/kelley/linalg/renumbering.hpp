// Triplets over the few rows or columns that they use.
#pragma once

#include "kelley/linalg/sparse_matrix.hpp"

namespace kelley {

// Numbers the rows or the columns from zero, in their order, and writes what they were.
inline void renumber(std::vector<Triplet>& entries, int Triplet::* index, std::vector<int>& used) {
  used.resize(entries.size());
  std::ranges::transform(entries, used.begin(), index);
  std::ranges::sort(used);
  used.erase(std::ranges::unique(used).begin(), used.end());
  for (Triplet& entry : entries)
    entry.*index = static_cast<int>(std::ranges::lower_bound(used, entry.*index) - used.begin());
}

inline std::vector<int> renumber(std::vector<Triplet>& entries, int Triplet::* index) {
  std::vector<int> used;
  renumber(entries, index, used);
  return used;
}

}  // namespace kelley

#include "kelley/mip/variable_map.hpp"

namespace kelley {

VariableMap VariableMap::leading(int outer_count, int inner_count) {
  VariableMap map;
  map.matrix.columns = inner_count;
  map.shift.assign(outer_count, 0.0);
  map.origins.assign(inner_count, -1);
  for (int j = 0; j < outer_count; ++j) {
    map.matrix.append_entry(j, 1.0);
    map.matrix.finish_row();
    map.origins[j] = j;
  }
  return map;
}

VariableMap VariableMap::followed_by(const VariableMap& next) const {
  VariableMap map;
  map.matrix.columns = next.matrix.columns;
  map.shift = shift;
  for (int i = 0; i < matrix.rows(); ++i)
    map.shift[i] += next.substitute(matrix.row(i), map.matrix);
  for (const int j : next.origins) map.origins.push_back(j < 0 ? -1 : origins[j]);
  return map;
}

void VariableMap::to_outer(const Vector& inner, Vector& outer) const {
  outer = shift;
  for (int i = 0; i < matrix.rows(); ++i) outer[i] += matrix.row(i).dot(inner.data());
}

void VariableMap::to_inner(const Vector& outer, Vector& inner) const {
  inner.allocate(std::ssize(origins));
  for (int j = 0; j < inner.size(); ++j)
    inner[j] =
        origins[j] < 0 ? not_a_number : outer[origins[j]] / matrix.row(origins[j]).values.front();
}

double VariableMap::substitute(SparseRow outer, SparseMatrix& rows) const {
  std::vector<Triplet> entries;
  for (int k = 0; k < outer.size(); ++k) {
    const SparseRow inner = matrix.row(outer.indices[k]);
    for (int l = 0; l < inner.size(); ++l)
      entries.push_back({0, inner.indices[l], outer.values[k] * inner.values[l]});
  }
  rows.append_row(SparseMatrix::from_triplets(1, matrix.columns, entries).row(0));
  return outer.dot(shift.data());
}

}  // namespace kelley

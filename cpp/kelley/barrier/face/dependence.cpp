#include "kelley/barrier/face/dependence.hpp"

#include "kelley/barrier/face/face_basis.hpp"

namespace kelley::barrier::face {
namespace {

// A vector has vanished if no entry is larger than this.
constexpr double least_pivot = 1e-9;

}  // namespace

std::vector<int> reduce_to_echelon(DenseMatrix& rows) {
  std::vector<int> columns;
  for (int i = 0; i < rows.rows(); ++i) {
    count_work(1.0 * rows.rows() * rows.columns());
    const std::span row(rows.row(i), rows.columns());
    const auto largest = std::ranges::max_element(row, {}, [](double v) { return std::abs(v); });
    const double pivot = *largest;
    if (pivot == 0.0) continue;
    const int column = columns.emplace_back(static_cast<int>(largest - row.begin()));
    for (double& entry : row) entry /= pivot;
    for (int other = 0; other < rows.rows(); ++other) {
      if (other != i)
        kernels().add_scaled(-rows(other, column), rows.row(i), rows.row(other), rows.columns());
    }
  }
  return columns;
}

std::vector<int> cancel_dependent(const SparseMatrix& vectors, const std::vector<char>& counts,
                                  const std::vector<int>& listed, DenseMatrix& weights) {
  const int count = vectors.rows();
  SparseMatrix eliminated;        // each row is one at its pivot, and zero at earlier pivots
  DenseMatrix sources(0, count);  // the weights that give each of those
  std::vector<int> pivots;
  std::vector<int> dependent;
  for (const int j : listed) {
    count_work(1.0 * vectors.columns + eliminated.nonzeros());
    Vector source(std::span(weights.row(j), count));
    Vector rest(vectors.columns);
    for (int k = 0; k < count; ++k) {
      if (source[k] != 0.0) vectors.row(k).add_to(source[k], rest.data());
    }
    for (int p = 0; p < eliminated.rows(); ++p) {
      const double factor = -rest[pivots[p]];
      if (std::abs(factor) <= cancelled_entry) continue;
      eliminated.row(p).add_to(factor, rest.data());
      add_scaled(factor, sources.row(p), source);
    }
    int pivot = 0;
    for (int i = 0; i < rest.size(); ++i) {
      if (counts[i] == 0 || std::abs(rest[i]) <= cancelled_entry) rest[i] = 0.0;
      if (std::abs(rest[i]) > std::abs(rest[pivot])) pivot = i;
    }
    if (std::abs(rest[pivot]) <= least_pivot) {
      dependent.push_back(j);
      for (int k = 0; k < count; ++k)
        weights(j, k) = std::abs(source[k]) > cancelled_entry ? source[k] : 0.0;
      continue;
    }
    pivots.push_back(pivot);
    set_scaled(1.0 / rest[pivot], source, sources.append_row());
    for (int i = 0; i < rest.size(); ++i) {
      if (rest[i] != 0.0) eliminated.append_entry(i, rest[i] / rest[pivot]);
    }
    eliminated.finish_row();
  }
  return dependent;
}

}  // namespace kelley::barrier::face

#include "kelley/barrier/face/face_basis.hpp"

namespace kelley::barrier::face {
namespace {

// Most faces come from sums and differences. So an entry within this of a short binary fraction,
// such as zero or one, is taken to be that, which keeps the basis sparse and exact.
constexpr double basis_noise = 1e-11;
constexpr double short_denominator = 1024.0;

double without_noise(double entry) {
  const double round = std::nearbyint(entry * short_denominator) / short_denominator;
  return std::abs(entry - round) <= basis_noise ? round : entry;
}

// Gauss and Jordan's elimination of the rows from `first` on. Returns the column of each one's one.
std::vector<int> reduce_to_echelon(Square& rows, int first) {
  const int order = rows.order();
  std::vector<int> columns;
  for (int i = first; i < order; ++i) {
    count_work(1.0 * order * (order - first));
    const std::span row(rows.row(i), order);
    const auto largest = std::ranges::max_element(row, {}, [](double v) { return std::abs(v); });
    const int column = columns.emplace_back(static_cast<int>(largest - row.begin()));
    rows.scale_row(i, 1.0 / *largest);
    for (int other = first; other < order; ++other) {
      if (other != i)
        kernels().add_scaled(-rows(other, column), rows.row(i), rows.row(other), order);
    }
  }
  return columns;
}

}  // namespace

FaceBasis::FaceBasis(const Eigenspaces& spaces) : face_order_(spaces.nullity) {
  Square range = spaces.vectors;
  const std::vector<int> eliminated = reduce_to_echelon(range, face_order_);
  for (int i = 0; i < range.order(); ++i) {
    if (std::ranges::count(eliminated, i) == 0) pivots_.push_back(i);
  }
  pivots_.insert(pivots_.end(), eliminated.begin(), eliminated.end());
  std::vector<Triplet> entries;
  for (int p = 0; p < order(); ++p) {
    entries.push_back({pivots_[p], p, 1.0});
    for (int q = 0; p >= face_order_ && q < face_order_; ++q)
      entries.push_back({pivots_[p], q, -without_noise(range(p, pivots_[q]))});
  }
  matrix_ = SparseMatrix::from_triplets(order(), order(), entries);
}

Vector FaceBasis::transform(SparseRow triangle) const {
  std::vector<Vector> half(order());  // the rows of SP that are not zero
  const auto add = [&](int row, int column, double value) {
    half[row].resize(order());
    matrix_.row(column).add_to(value, half[row].data());
  };
  for (int e = 0; e < triangle.size(); ++e) {
    const auto [row, column] = position_in_triangle(triangle.indices[e]);
    add(row, column, triangle.values[e]);
    if (row != column) add(column, row, triangle.values[e]);
  }
  Vector whole(triangle_size(order()));
  for (int i = 0; i < order(); ++i) {
    const SparseRow row = matrix_.row(i);
    count_work(order() * (1.0 + row.size()));
    for (int e = 0; !half[i].empty() && e < row.size(); ++e) {
      const int p = row.indices[e];
      for (int q = 0; q <= p; ++q) whole[triangle_index(p, q)] += row.values[e] * half[i][q];
    }
  }
  return whole;
}

}  // namespace kelley::barrier::face

#include "kelley/barrier/face/face_basis.hpp"

#include "kelley/barrier/face/dependence.hpp"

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

}  // namespace

FaceBasis::FaceBasis(const Eigenspaces& spaces) : face_order_(spaces.nullity) {
  const int size = spaces.vectors.order();
  DenseMatrix range(size - face_order_, size);
  for (int i = 0; i < range.rows(); ++i)
    std::copy_n(spaces.vectors.row(face_order_ + i), size, range.row(i));
  const std::vector<int> eliminated = reduce_to_echelon(range);
  for (int i = 0; i < size; ++i) {
    if (std::ranges::count(eliminated, i) == 0) pivots_.push_back(i);
  }
  pivots_.insert(pivots_.end(), eliminated.begin(), eliminated.end());
  std::vector<Triplet> entries;
  for (int p = 0; p < order(); ++p) {
    entries.push_back({pivots_[p], p, 1.0});
    for (int q = 0; p >= face_order_ && q < face_order_; ++q)
      entries.push_back({pivots_[p], q, -without_noise(range(p - face_order_, pivots_[q]))});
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

#include "kelley/barrier/face/normal_equations.hpp"

namespace kelley::barrier::face {
namespace {

// The equations may be dependent. The least of these that lets them be factorised is used.
constexpr std::array diagonal_shifts = {1e-14, 1e-12, 1e-10};

}  // namespace

NormalEquations::NormalEquations(const Parts& parts, std::vector<char> is_left_out)
    : parts_(parts), is_left_out_(std::move(is_left_out)) {
  for (const Part& part : parts.list)
    congruences_.emplace_back(part.order, false, part.members).w().assign_zero(part.order);
}

bool NormalEquations::factorize() {
  const auto count = static_cast<int>(is_left_out_.size());
  DenseMatrix sum(count, count);
  DenseMatrix gram;
  for (std::size_t k = 0; k < congruences_.size(); ++k) {
    congruences_[k].write_gram(gram);
    const std::vector<int>& support = parts_.list[k].support;
    for (int a = 0; a < gram.rows(); ++a) {
      for (int b = 0; b <= a; ++b) {
        const auto [i, j] = std::minmax(support[a], support[b]);
        if (is_left_out_[i] == 0 && is_left_out_[j] == 0) sum(i, j) += gram(a, b);
      }
    }
  }
  return std::ranges::any_of(diagonal_shifts, [&](double shift) {
    factor_.start(count, count);
    for (int j = 0; j < count; ++j) {
      std::copy_n(sum.row(j), padded(count), factor_.row(j));
      factor_.row(j)[j] = sum(j, j) > 0.0 ? (1.0 + shift) * sum(j, j) : 1.0;
    }
    return factor_.factorize();
  });
}

void NormalEquations::leave_out(Vector& side) const {
  for (int j = 0; j < side.size(); ++j) side[j] = is_left_out_[j] != 0 ? 0.0 : side[j];
}

Vector NormalEquations::solve(Vector side) const {
  leave_out(side);
  factor_.solve_forward(side.data());
  factor_.solve_backward(side.data());
  return side;
}

Square sum_of_squares(const Square& rows, const Vector& weights) {
  Square scaled = rows;
  for (int i = 0; i < rows.order(); ++i) scaled.scale_row(i, weights[i]);
  Square transposed;
  transposed.assign_transposed(rows);
  Square sum;
  sum.assign_product(transposed, scaled);
  return sum;
}

}  // namespace kelley::barrier::face

#include "kelley/linalg/factor/iterative_refinement.hpp"

#include <cmath>

#include "kelley/linalg/products.hpp"

namespace kelley {
namespace {

// Refinement ends after this many rounds, or after a few that have not halved the residual.
constexpr int max_rounds = 10;
constexpr int max_slow_rounds = 2;
// A correction with less effect than this lies in the null space, where the factors have to rule.
constexpr double min_effect = 1e-4;

}  // namespace

void multiply(const SymmetricMatrix& matrix, const Vector& x, Vector& result) {
  result.allocate(x.size());
  for (int i = 0; i < x.size(); ++i) {
    const SparseRow row = matrix.lower.row(i);
    const double own = x[i];
    double sum = 0.0;
    for (int k = 0; k < row.size(); ++k) {
      const double entry = row.values[k];
      sum += entry * x[row.indices[k]];
      result[row.indices[k]] += entry * own;
    }
    result[i] = matrix.diagonal[i] * own + sum;
  }
}

double IterativeRefinement::solve(const SymmetricMatrix& matrix, SparseLdl& factors, Vector& x,
                                  double accuracy) {
  const auto inner = [&](const Vector& u, const Vector& v) {
    double sums[packet] = {};
    for (std::ptrdiff_t i = 0; i < u.size(); i += packet) {
      for (int k = 0; k < packet; ++k) sums[k] += matrix.row_weights[i + k] * u[i + k] * v[i + k];
    }
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
  };
  const double size = std::sqrt(inner(x, x));
  if (size == 0.0) return 0.0;
  residual_ = x;
  factors.solve(x);
  multiply(matrix, x, product_);
  add_scaled(-1.0, product_.data(), residual_);
  double error = std::sqrt(inner(residual_, residual_));
  corrections_.resize(max_rounds);
  images_.resize(max_rounds);
  for (int round = 0, slow = 0; round < max_rounds && error > accuracy * size; ++round) {
    Vector& correction = corrections_[round] = residual_;
    Vector& image = images_[round];
    factors.solve(correction);
    multiply(matrix, correction, image);
    for (int k = 0; k < round; ++k) {
      const double overlap = inner(image, images_[k]);
      add_scaled(-overlap, images_[k].data(), image);
      add_scaled(-overlap, corrections_[k].data(), correction);
    }
    const double length = std::sqrt(inner(image, image));
    if (!(length > min_effect * error) || length == infinity) break;
    const double reciprocal = 1.0 / length;
    for (double& entry : image) entry *= reciprocal;
    for (double& entry : correction) entry *= reciprocal;
    const double step = inner(image, residual_);
    add_scaled(step, correction.data(), x);
    add_scaled(-step, image.data(), residual_);
    const double before = std::exchange(error, std::sqrt(inner(residual_, residual_)));
    if (error > 0.5 * before && ++slow == max_slow_rounds) break;
  }
  return error / size;
}

}  // namespace kelley

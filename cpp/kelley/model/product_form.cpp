#include "kelley/model/product_form.hpp"

#include "kelley/linalg/products.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley {
namespace {

// A weight below this has lost digits that a proof needs, if it is read as (1 - |u_k|) / 2.
constexpr double min_plain_weight = 0.01;

bool mirrors(const Matrix& f, int row, const Vector& a, int first, std::ptrdiff_t nonzeros) {
  if (f.is_dense() && std::abs(f.dense()(row, first)) != std::abs(a[first])) return false;
  bool is_same = true;
  f.for_each_in_row(row, [&](int k, double entry) {
    is_same = is_same && std::abs(entry) == std::abs(a[k]);
    nonzeros -= entry != 0.0;
  });
  return is_same && nonzeros == 0;
}

}  // namespace

double AffineFactor::at(const Vector& local) const { return dot(coefficients, local) + constant; }

bool ProductForm::find(const Matrix& f, const Vector& g, const Vector& a, double b) {
  const auto is_nonzero = [](double entry) { return entry != 0.0; };
  const auto first = static_cast<int>(std::ranges::find_if(a, is_nonzero) - a.begin());
  row = -1;
  if (first == a.size() || f.rows() < 2 || b == infinity) return false;
  const auto nonzeros = std::ranges::count_if(a, is_nonzero);
  for (int r = 0; r < f.rows() && row < 0; ++r) {
    if (mirrors(f, r, a, first, nonzeros)) row = r;
  }
  if (row < 0) return false;

  for (const auto& [factor, sign] : {std::pair(&p, 1.0), std::pair(&q, -1.0)}) {
    factor->coefficients = a;
    f.for_each_in_row(row, [&](int k, double entry) { factor->coefficients[k] += sign * entry; });
    factor->constant = b + sign * g[row];
    factor->is_constant = largest_magnitude(factor->coefficients) == 0.0;
  }
  column_sizes.assign(a.size(), 0.0);
  for (int r = 0; r < f.rows(); ++r) {
    if (r == row) continue;
    f.for_each_in_row(r, [&](int k, double entry) {
      column_sizes[k] = std::max(column_sizes[k], std::abs(entry));
    });
  }
  return true;
}

FactorWeights ProductForm::weights(double squares, double entry) {
  const double larger = 0.5 * (1.0 + std::abs(entry));
  const double on_boundary = squares / (4.0 * larger);
  double smaller = 0.5 * (1.0 - std::abs(entry));
  const bool is_lost = smaller < min_plain_weight && smaller - on_boundary <= tolerance::rounding;
  if (is_lost || smaller < on_boundary) smaller = on_boundary;
  return entry < 0.0 ? FactorWeights{larger, smaller} : FactorWeights{smaller, larger};
}

bool ProductForm::cancels(FactorWeights weights) {
  return std::min(weights.on_p, weights.on_q) <
         2.0 * min_plain_weight * (weights.on_p + weights.on_q);
}

}  // namespace kelley

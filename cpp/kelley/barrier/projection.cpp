#include "kelley/barrier/projection.hpp"

#include <cmath>

#include "kelley/model/watched.hpp"

namespace kelley::barrier {
namespace {

// Keeps the pivot of a dependent row, which has unit length, just above its rounding error.
constexpr double shift = 1e-14;

}  // namespace

Projection::Projection(SparseMatrix a) : a_(std::move(a)), row_scales_(a_.rows()) {
  const int order = a_.columns + a_.rows();
  matrix_.lower = a_;
  matrix_.lower.columns = order;
  matrix_.lower.starts.insert(matrix_.lower.starts.begin(), a_.columns, 0);
  matrix_.diagonal.assign(a_.columns, 1.0);
  matrix_.diagonal.resize(order);
  matrix_.row_weights.assign(order, 1.0);
}

void Projection::analyze() {
  const int order = matrix_.lower.rows();
  std::vector<bool> early(a_.columns, true);
  early.resize(order);
  factors_.analyze(matrix_.lower, order, std::move(early));
  is_analyzed_ = true;
}

bool Projection::scale(const Vector& d, Monitor& monitor) {
  std::vector<double>& values = matrix_.lower.values;
  for (int i = 0; i < a_.rows(); ++i) {
    double squares = 0.0;
    for (int k = a_.starts[i]; k < a_.starts[i + 1]; ++k) {
      values[k] = a_.values[k] * d[a_.indices[k]];
      squares += values[k] * values[k];
    }
    row_scales_[i] = squares > 0.0 ? 1.0 / std::sqrt(squares) : 1.0;
    for (int k = a_.starts[i]; k < a_.starts[i + 1]; ++k) values[k] *= row_scales_[i];
  }
  Vector shifted(a_.columns, 1.0);
  shifted.resize(matrix_.diagonal.size(), -shift);
  return !monitor.stop_reason() && run_watched(monitor, [&] {
    if (!is_analyzed_) analyze();
    factors_.factorize(matrix_.lower, shifted);
  });
}

std::pair<Vector, Vector> Projection::project(const Vector& v, const Vector& r) {
  Vector p = v;
  for (int i = 0; i < a_.rows(); ++i) p.push_back(row_scales_[i] * r[i]);
  refinement_.solve(matrix_, factors_, p);
  Vector y(a_.rows());
  for (int i = 0; i < a_.rows(); ++i) y[i] = row_scales_[i] * p[a_.columns + i];
  p.resize(a_.columns);
  return {std::move(p), std::move(y)};
}

}  // namespace kelley::barrier

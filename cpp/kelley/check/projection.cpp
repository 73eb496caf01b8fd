#include "kelley/check/projection.hpp"

#include <cmath>

#include "kelley/model/watched.hpp"

namespace kelley {
namespace {

// Keeps the pivot of a dependent row, which has unit length, just above its rounding error.
constexpr double shift = 1e-14;

}  // namespace

Projection::Projection(SparseMatrix a, SparseMatrix c)
    : a_(std::move(a)), c_(std::move(c)), row_scales_(a_.rows()) {
  c_.starts.resize(a_.rows() + 1, c_.nonzeros());
  matrix_.row_weights.assign(a_.columns + a_.rows(), 1.0);
}

void Projection::analyze() {
  const int order = matrix_.lower.rows();
  std::vector<bool> early(a_.columns, true);
  early.resize(order);
  factors_.analyze(matrix_.lower, order, std::move(early));
  is_analyzed_ = true;
}

bool Projection::scale(const Vector& d, Monitor& monitor) {
  SparseMatrix& lower = matrix_.lower;
  lower.clear(a_.columns + a_.rows());
  lower.starts.resize(a_.columns + 1, 0);
  matrix_.diagonal.assign(a_.columns, 1.0);
  for (int i = 0; i < a_.rows(); ++i) {
    const SparseRow row = a_.row(i);
    const SparseRow soft = c_.row(i);
    const bool has_diagonal = soft.size() > 0 && soft.indices.back() == i;
    const double diagonal = has_diagonal ? std::max(soft.values.back(), 0.0) : 0.0;
    double squares = diagonal;
    for (int k = 0; k < row.size(); ++k) squares += std::pow(row.values[k] * d[row.indices[k]], 2);
    const double scale = row_scales_[i] = squares > 0.0 ? 1.0 / std::sqrt(squares) : 1.0;
    for (int k = 0; k < row.size(); ++k)
      lower.append_entry(row.indices[k], scale * row.values[k] * d[row.indices[k]]);
    for (int k = 0; k < soft.size() - (has_diagonal ? 1 : 0); ++k) {
      lower.append_entry(a_.columns + soft.indices[k],
                         -scale * soft.values[k] * row_scales_[soft.indices[k]]);
    }
    lower.finish_row();
    matrix_.diagonal.push_back(-scale * scale * diagonal);
  }
  Vector shifted = matrix_.diagonal;
  for (int i = a_.columns; i < shifted.size(); ++i) shifted[i] -= shift;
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

}  // namespace kelley

// From the form's points and multipliers back to the model's.
#include <cmath>

#include "kelley/barrier/conic_form.hpp"

namespace kelley::barrier {
namespace {

// Changes x until root x = image. The root comes from a Cholesky factorisation, so each row has a
// column that no later row uses.
void move_to_image(const SparseMatrix& root, const Vector& image, Vector& x) {
  std::vector<bool> is_used(root.columns);
  for (int r = root.rows() - 1; r >= 0; --r) {
    const SparseRow row = root.row(r);
    double squares = 0.0;
    for (int k = 0; k < row.size(); ++k) {
      if (!is_used[row.indices[k]]) squares += row.values[k] * row.values[k];
    }
    const double step = squares > 0.0 ? (image[r] - row.dot(x.data())) / squares : 0.0;
    for (int k = 0; k < row.size(); ++k) {
      if (!is_used[row.indices[k]]) x[row.indices[k]] += step * row.values[k];
      is_used[row.indices[k]] = true;
    }
  }
}

}  // namespace

void ConicForm::restore_point(const Vector& x, Vector& model_x) const {
  model_x = model_point_;
  for (int k = 0; k < std::ssize(variables_); ++k) {
    const int j = variables_[k];
    model_x[j] = std::clamp(column_scales_[k] * x[k], model_.lower[j], model_.upper[j]);
  }
}

void ConicForm::restore_direction(const Vector& x, Vector& direction) const {
  direction.assign(model_.variable_count(), 0.0);
  for (int k = 0; k < std::ssize(variables_); ++k)
    direction[variables_[k]] = column_scales_[k] * x[k];
}

void ConicForm::restore_multipliers(const Vector& model_x, const Vector& base, const Vector& z,
                                    Multipliers& multipliers) const {
  const auto unscaled = [&](int row) { return z[row] * row_scales_[row] / objective_scale_; };
  multipliers.rows.assign(model_.row_count(), 0.0);
  multipliers.constraints.assign(model_.constraint_count(), 0.0);
  multipliers.tangents.clear();
  for (const auto& [row, model_row, sign] : linear_rows_) {
    multipliers.rows[model_row] -= sign * unscaled(row);
  }
  for (const SmoothFunction& smooth : smooth_) {
    if (smooth.row < 0) continue;
    Tangent tangent{smooth.function, unscaled(smooth.row), {}};
    model_.function(smooth.function).anchor_at(model_x, tangent.anchor);
    multipliers.tangents.push_back(std::move(tangent));
  }
  // The cut that a dual vector names need not touch its cone at the point, which is why it is exact
  // at the apex and in a certificate of infeasibility.
  for (const ConicRows& cone : cones_) {
    const ConvexFunction& function = model_.function(cone.function);
    const Vector dual = restore_dual_vector(cone, z);
    if (function.as_conic() != nullptr) {
      function.as_conic()->append_tangents(cone.function, dual, multipliers.tangents);
      continue;
    }
    Tangent& tangent = multipliers.tangents.emplace_back(Tangent{cone.function, dual[0], {}});
    Vector image(cone.root.rows());
    for (int r = 0; r < image.size(); ++r) image[r] = -dual[r + 2] / tangent.weight;
    function.gather(base, tangent.anchor);
    move_to_image(cone.root, image, tangent.anchor);
  }
  multipliers.sum_weights();
}

// For the function's own rows.
Vector ConicForm::restore_dual_vector(const ConicRows& cone, const Vector& z) const {
  const int first = cone.block->first();
  const Frame frame = cone.block->frame();
  Vector dual(std::span(&z[first], cone.block->size()));
  for (int own = 0; own < frame.rows; ++own) {
    dual[own] = 0.0;
    for (int r = 0; r < frame.rows; ++r) dual[own] += frame.map[r][own] * z[first + r];
  }
  for (double& entry : dual) entry *= row_scales_[first] / objective_scale_;
  return dual;
}

}  // namespace kelley::barrier

// From the form's points and multipliers back to the model's.
#include <cmath>
#include <numbers>

#include "kelley/barrier/conic_form.hpp"
#include "kelley/model/cone.hpp"
#include "kelley/model/nonsymmetric_cone.hpp"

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
  for (const ConicRows& cone : cones_) {
    multipliers.tangents.push_back(restore_tangent(cone, base, z));
    multipliers.tangents.back().weight *= row_scales_[cone.first] / objective_scale_;
  }
  for (const Tangent& tangent : multipliers.tangents) {
    if (tangent.function != objective_index)
      multipliers.constraints[tangent.function] = -tangent.weight;
  }
}

// The cut that a cone's dual vector names. It need not touch the cone at the point, which is why it
// is exact at the apex and in a certificate of infeasibility.
Tangent ConicForm::restore_tangent(const ConicRows& cone, const Vector& base,
                                   const Vector& z) const {
  const ConvexFunction& function = model_.function(cone.function);
  const double* dual = &z[cone.first];
  Tangent tangent{cone.function, dual[0], {}};
  if (function.kind() == ConvexFunction::Kind::cone) {
    tangent.anchor.allocate(static_cast<const Cone&>(function).dimension());
    for (int r = 0; r < tangent.anchor.size(); ++r) tangent.anchor[r] = -dual[r + 1] / dual[0];
    return tangent;
  }
  if (function.kind() == ConvexFunction::Kind::nonsymmetric_cone) {
    const Triple center = static_cast<const NonsymmetricCone&>(function).shape().center();
    tangent.weight = dot(center, {dual[0], dual[1], dual[2]});
    for (int r = 0; r < 3; ++r) tangent.anchor.push_back(dual[r] / tangent.weight);
    return tangent;
  }
  tangent.weight = (dual[0] + dual[1]) / (std::numbers::sqrt2 * cone.radius);
  Vector image(cone.root.rows());
  for (int r = 0; r < image.size(); ++r) image[r] = -dual[r + 2] / tangent.weight;
  function.gather(base, tangent.anchor);
  move_to_image(cone.root, image, tangent.anchor);
  return tangent;
}

}  // namespace kelley::barrier

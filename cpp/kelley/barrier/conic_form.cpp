#include "kelley/barrier/conic_form.hpp"

#include "kelley/model/quadratic.hpp"
#include "kelley/model/spare_anchors.hpp"

namespace kelley::barrier {

void ConicForm::load(const Model& model, const Vector& start, bool has_objective,
                     double feasibility, const Vector& units) {
  model_ = &model;
  free_.load(model, start, units);
  smooth_.reset(model);
  cone_store_.resize(model.constraint_count() + 1);
  cones_.clear();
  blocks.clear();
  linear_rows_.clear();
  for (Vector* vector : {&sides, &start_, &column_units_}) vector->clear();
  for (const int j : free_.variables) {
    start_.push_back(start[j]);
    column_units_.push_back(free_.units[j]);
  }
  const bool has_epigraph =
      has_objective && model.curved_objective && model.curved_objective->as_conic() != nullptr;
  if (has_epigraph) start_.push_back(model.curved_objective->value(start));
  rows.clear(static_cast<int>(start_.size()));
  add_linear_rows(true, feasibility);
  first_bound = row_count();
  add_bounds();
  first_inequality = row_count();
  add_linear_rows(false, feasibility);
  add_constraints(feasibility);
  if (has_epigraph) add_cone(objective_index);
  add_objective(has_objective);

  column_scales.assign(variable_count(), 1.0);
  row_scales.assign(row_count(), 1.0);
  objective_scale = 1.0;
  for (const ConeRows* cone : cones_) cone->write_frame(*this);
  zero_duals_.assign(row_count(), 0.0);
  expand_at(start_, zero_duals_);
  column_units_.resize(variable_count(), 1.0);
  equilibrate(column_units_);
  smooth_.follow_scales(*this);
  for (int j = 0; j < variable_count(); ++j) start_[j] /= column_scales[j];
}

void ConicForm::add_linear_rows(bool equalities, double feasibility) {
  for (int i = 0; i < model_->row_count(); ++i) {
    if ((model_->row_lower[i] == model_->row_upper[i]) != equalities) continue;
    for (const double sign : {1.0, -1.0}) {
      const double side = sign > 0.0 ? model_->row_upper[i] : -model_->row_lower[i];
      if (side == infinity || (equalities && sign < 0.0)) continue;
      double fixed_activity = 0.0;
      model_->rows.for_each_in_row(
          i, [&](int j, double entry) { free_.add_term(j, sign * entry, *this, fixed_activity); });
      const double excess = equalities ? std::abs(fixed_activity - side) : fixed_activity - side;
      if (rows.indices.size() == rows.nonzeros() &&
          excess <= feasibility * std::min(1.0, model_->row_sizes[i]))
        continue;
      linear_rows_.push_back({row_count(), i, sign});
      finish_row(side - fixed_activity, *this);
    }
  }
}

void ConicForm::add_bounds() {
  for (const int j : free_.variables) {
    for (const double sign : {1.0, -1.0}) {
      const double side = sign > 0.0 ? model_->upper[j] : -model_->lower[j];
      if (side == infinity) continue;
      rows.append_entry(free_.columns[j], sign);
      finish_row(side, *this);
    }
  }
}

void ConicForm::add_constraints(double feasibility) {
  conic_functions_.clear();
  first_smooth = row_count();
  for (int i = 0; i < model_->constraint_count(); ++i) {
    const ConvexFunction& function = *model_->constraints[i];
    const double value = function.value(free_.point);
    const bool is_constant =
        std::ranges::all_of(function.support(), [&](int j) { return free_.columns[j] < 0; });
    if (value == -infinity) continue;
    if (is_constant && value <= feasibility * std::min(1.0, function.size())) continue;
    if (is_smooth(*model_, i)) {
      smooth_.add(i, *this);
    } else {
      conic_functions_.push_back(i);
    }
  }
  first_conic = row_count();
  orthant_.reset(first_bound, first_conic - first_bound);
  blocks.push_back(&orthant_);
  for (const int i : conic_functions_) add_cone(i);
}

void ConicForm::add_cone(int function) {
  const bool is_known =
      variation_ != nullptr && model_->function(function).as_quadratic() != nullptr;
  const Varying varying = is_known ? variation_->matrix(function) : Varying::sparsely;
  cones_.push_back(&cone_store_[function + 1]);
  cones_.back()->load(*model_, function, varying, free_, *this, cone_work_);
}

void ConicForm::add_objective(bool has_objective) {
  cost.assign(variable_count(), 0.0);
  hessian_entries_.clear();
  if (has_objective) {
    for (int j = 0; j < std::ssize(free_.variables); ++j)
      cost[j] = model_->cost[free_.variables[j]];
    if (is_smooth(*model_, objective_index)) {
      smooth_.add(objective_index, *this);
    } else if (variable_count() > std::ssize(free_.variables)) {
      cost[variable_count() - 1] = 1.0;
    } else if (model_->curved_objective) {
      const auto& quadratic = *model_->curved_objective->as_quadratic();
      const std::vector<int>& support = quadratic.support();
      for (int k = 0; k < quadratic.support_size(); ++k) {
        if (free_.columns[support[k]] >= 0)
          cost[free_.columns[support[k]]] += quadratic.linear()[k];
      }
      quadratic.form().for_each_entry([&](int k, int l, double entry) {
        const int i = free_.columns[support[k]];
        const int j = free_.columns[support[l]];
        if (i >= 0 && j < 0) cost[i] += entry * free_.point[support[l]];
        if (k == l) count_work(quadratic.form().is_dense() ? quadratic.support_size() : 1);
        if (j >= 0 && j <= i) hessian_entries_.push_back({i, j, entry});
      });
    }
  }
  smooth_.make_hessian(hessian_entries_, *this);
}

bool ConicForm::expand_at(const Vector& x, const Vector& z) {
  if (!has_smooth_functions()) return true;
  restore_point(x, free_.point);
  return smooth_.expand_at(x, free_.point, z, *this);
}

bool ConicForm::rebalance(Pair& point) {
  bool has_changed = false;
  for (ConeRows* cone : cones_) has_changed |= cone->rebalance(point, *this);
  return has_changed;
}

void ConicForm::restore_point(const Vector& x, Vector& model_x) const {
  model_x = free_.point;
  for (int k = 0; k < std::ssize(free_.variables); ++k) {
    const int j = free_.variables[k];
    model_x[j] = std::clamp(column_scales[k] * x[k], model_->lower[j], model_->upper[j]);
  }
}

void ConicForm::restore_direction(const Vector& x, Vector& direction) const {
  direction.assign(model_->variable_count(), 0.0);
  for (int k = 0; k < std::ssize(free_.variables); ++k)
    direction[free_.variables[k]] = column_scales[k] * x[k];
}

void ConicForm::restore_multipliers(const Vector& model_x, const Vector& base, const Vector& z,
                                    Multipliers& multipliers) const {
  const auto unscaled = [&](int row) { return z[row] * row_scales[row] / objective_scale; };
  multipliers.rows.assign(model_->row_count(), 0.0);
  multipliers.constraints.assign(model_->constraint_count(), 0.0);
  clear_tangents(multipliers.tangents);
  for (const auto& [row, model_row, sign] : linear_rows_) {
    multipliers.rows[model_row] -= sign * unscaled(row);
  }
  for (const SmoothTerms::Term& smooth : smooth_.terms()) {
    if (smooth.row < 0) continue;
    const ConvexFunction& function = model_->function(smooth.function);
    function.anchor_at(model_x, add_tangent(multipliers.tangents, smooth.function,
                                            unscaled(smooth.row), function.support_size()));
  }
  for (const ConeRows* cone : cones_) cone->append_tangents(*this, z, base, multipliers.tangents);
  multipliers.sum_weights();
}

}  // namespace kelley::barrier

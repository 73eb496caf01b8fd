#include "kelley/derivative/saddle_solver.hpp"

#include "kelley/model/units.hpp"

namespace kelley::derivative {
namespace {

double count_entries(const QuadraticForm& form) {
  if (form.is_dense()) return 1.0 * form.order() * form.order();
  double count = 0.0;
  form.for_each_entry([&](int, int, double) { ++count; });
  return count;
}

bool suits_dense(const SaddleSystem& system) {
  const auto order = static_cast<double>(std::ranges::count(system.is_fixed, 0));
  if (order <= max_small_order) return true;
  double entries = 0.0;
  double lines = 0.0;
  for (const auto& [function, weight] : system.curvatures)
    entries += weight != 0.0 ? count_entries(function->form()) : 0.0;
  for (int r = 0; r < system.line_count(); ++r) {
    if (system.lines[r].is_off()) continue;
    entries += system.forms.row(r).size();
    ++lines;
  }
  return entries >= min_dense_fill * system.size() * (system.size() + lines);
}

}  // namespace

void SaddleSolver::start_member(const Model& model) {
  model_ = &model;
  units_.clear();
}

void SaddleSolver::factorize(const SaddleSystem& system) {
  system_ = &system;
  is_dense_ = suits_dense(system) && dense_.factorize(system);
  if (is_dense_) return;
  if (plan_->units.empty() && units_.empty()) units_ = natural_units(*model_);
  sparse_.factorize(system, plan_->units.empty() ? units_ : plan_->units);
}

bool SaddleSolver::solve_step(SaddleVector& side) {
  if (!is_dense_) return sparse_.solve_step(side);
  dense_.solve(*system_, side);
  return true;
}

// Without curvature u is zero but for rounding. An error of the point looks like a slight
// curvature, so that is sought only where there is no such error.
bool SaddleSolver::solve_adjoint(SaddleVector& side, bool is_exact) {
  const bool is_flat = system_->is_flat();
  if (is_dense_) dense_.solve(*system_, side);
  const double error =
      is_dense_ ? dense_.rounding_error() : sparse_.solve_adjoint(side, is_exact && !is_flat);
  if (is_flat) std::ranges::fill(side.top, 0.0);
  return error <= tolerance::uncertain;
}

}  // namespace kelley::derivative

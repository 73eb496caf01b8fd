#include "kelley/derivative/saddle_solver.hpp"

#include "kelley/model/units.hpp"
#include "kelley/model/variation.hpp"

namespace kelley::derivative {
namespace {

// The dense factorisation is the faster up to this many free variables whatever the pattern, and
// beyond that if this fraction of the entries is nonzero.
constexpr int max_small_order = 48;
constexpr double min_dense_fill = 0.12;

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

Plan::Plan(const ProblemData& data, const Model& model) {
  const double variables = model.variable_count();
  if (data.members == 1 || variables <= max_small_order) return;
  const auto row_entries = static_cast<double>(model.rows.count_nonzeros());
  double entries = row_entries;
  for (int i = model.first_function(); i < model.constraint_count(); ++i)
    entries += model.function(i).count_nonzeros();
  const double height = variables + model.row_count() + model.constraint_count();
  lists_all = entries < min_dense_fill * variables * height;

  const Variation variation(data);
  const bool shares_rows = variation.rows == Varying::never;
  if (shares_rows && model.rows.is_dense() &&
      row_entries < min_dense_fill * variables * model.row_count())
    sparse_rows = model.rows.to_sparse();
  if (lists_all && shares_rows &&
      std::ranges::count(variation.matrices, Varying::never) == std::ssize(variation.matrices))
    units = natural_units(model);
}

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

bool SaddleSolver::solve(SaddleVector& side) {
  if (!is_dense_) return sparse_.solve(side);
  dense_.solve(*system_, side);
  return true;
}

}  // namespace kelley::derivative

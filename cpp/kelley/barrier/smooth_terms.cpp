#include "kelley/barrier/smooth_terms.hpp"

#include "kelley/linalg/products.hpp"

namespace kelley::barrier {

bool is_smooth(const Model& model, int function) {
  if (function == objective_index && !model.curved_objective) return false;
  return model.function(function).as_quadratic() == nullptr &&
         model.function(function).as_conic() == nullptr;
}

void SmoothTerms::reset(const Model& model) {
  model_ = &model;
  terms_.clear();
  slots_.clear();
  constant_cost_.clear();
}

void SmoothTerms::add(int function, ConicProgram& program) {
  terms_.push_back({function, function == objective_index ? -1 : program.row_count(), 0});
  if (function == objective_index) return;
  for (const int j : model_->function(function).support()) {
    if (free_.columns[j] >= 0) program.rows.append_entry(free_.columns[j], 0.0);
  }
  finish_row(0.0, program);
}

void SmoothTerms::make_hessian(std::vector<Triplet>& entries, ConicProgram& program) {
  constant_entries_.allocate(std::ssize(entries));
  std::ranges::transform(entries, constant_entries_.begin(), &Triplet::value);
  for (Term& term : terms_) {
    const ConvexFunction& function = model_->function(term.function);
    term.first_slot = static_cast<int>(slots_.size());
    curvature_.clear();
    function.append_curvature(free_.point, 1.0, curvature_);
    for (const Triplet& entry : curvature_) {
      const int i = free_.columns[function.support()[entry.row]];
      const int j = free_.columns[function.support()[entry.column]];
      slots_.push_back(i < 0 || j < 0 ? -1 : static_cast<int>(entries.size()));
      if (i >= 0 && j >= 0) entries.push_back({i, j, 0.0});
    }
  }
  check_entry_count(entries.size());
  count_work(static_cast<double>(entries.size()));
  for (Triplet& entry : entries) entry.value = 1.0;
  sorter_.write(program.variable_count(), program.variable_count(), entries, program.hessian);
  std::ranges::fill(program.hessian.values, 0.0);
  const auto slot_of = [&](const Triplet& entry) {
    const std::span<const int> columns = program.hessian.row(entry.row).indices;
    return program.hessian.starts[entry.row] +
           static_cast<int>(std::ranges::lower_bound(columns, entry.column) - columns.begin());
  };
  for (int k = 0; k < constant_entries_.size(); ++k) {
    program.hessian.values[slot_of(entries[k])] += constant_entries_[k];
    count_work(1.0);
  }
  for (int& slot : slots_) slot = slot < 0 ? slot : slot_of(entries[slot]);
  if (terms_.empty()) return;
  constant_hessian_ = program.hessian.values;
  constant_cost_ = program.cost;
}

void SmoothTerms::follow_scales(const ConicProgram& program) {
  for (int j = 0; j < constant_cost_.size(); ++j) {
    const double factor = program.objective_scale * program.column_scales[j];
    constant_cost_[j] *= factor;
    for (int k = program.hessian.starts[j]; k < program.hessian.starts[j + 1]; ++k)
      constant_hessian_[k] *= factor * program.column_scales[program.hessian.indices[k]];
  }
}

bool SmoothTerms::expand_at(const Vector& x, const Vector& model_x, const Vector& z,
                            ConicProgram& program) {
  std::ranges::fill(program.hessian.values, 0.0);
  program.cost = constant_cost_;
  for (const Term& term : terms_) {
    const double weight =
        term.row < 0 ? program.objective_scale : z[term.row] * program.row_scales[term.row];
    if (!expand(term, x, model_x, weight, program)) return false;
  }
  program.add_hessian_product(x, -1.0, program.cost);
  for (int k = 0; k < program.hessian.nonzeros(); ++k)
    program.hessian.values[k] += constant_hessian_[k];
  return std::isfinite(dot(program.cost, program.cost));
}

bool SmoothTerms::expand(const Term& term, const Vector& x, const Vector& model_x, double weight,
                         ConicProgram& program) {
  const ConvexFunction& function = model_->function(term.function);
  const std::vector<int>& support = function.support();
  gradient_.assign(function.support_size(), 0.0);
  const double value = function.linearize(model_x, gradient_.data());
  if (!std::isfinite(value + dot(gradient_, gradient_))) return false;
  int slot = term.row < 0 ? 0 : program.rows.starts[term.row];
  for (int k = 0; k < function.support_size(); ++k) {
    const int j = free_.columns[support[k]];
    if (j < 0) continue;
    if (term.row < 0) {
      program.cost[j] += program.objective_scale * program.column_scales[j] * gradient_[k];
    } else {
      program.rows.values[slot++] =
          program.row_scales[term.row] * program.column_scales[j] * gradient_[k];
    }
  }
  if (term.row >= 0) {
    program.sides[term.row] =
        program.rows.row(term.row).dot(x.data()) - program.row_scales[term.row] * value;
  }
  curvature_.clear();
  function.append_curvature(model_x, 1.0, curvature_);
  for (std::size_t k = 0; k < curvature_.size(); ++k) {
    if (slots_[term.first_slot + k] < 0) continue;
    const auto [row, column, entry] = curvature_[k];
    program.hessian.values[slots_[term.first_slot + k]] +=
        weight * entry * program.column_scales[free_.columns[support[row]]] *
        program.column_scales[free_.columns[support[column]]];
  }
  return true;
}

}  // namespace kelley::barrier

#include "kelley/barrier/small/matrix_inequality.hpp"

#include <numeric>

#include "kelley/barrier/conic_program.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/model/semidefinite.hpp"
#include "kelley/model/spare_anchors.hpp"

namespace kelley::barrier {
namespace {

// The multiplications of a round, beyond which the sparse barrier is no slower.
constexpr double max_dense_work = 1.5e6;
// An equation that elimination reduces to this fraction of itself depends on the earlier ones.
constexpr double dependent_equation = 1e-10;

}  // namespace

bool MatrixInequality::load(const Model& model) {
  if (!is_small(model)) return false;
  model_ = &model;
  shape.clear();
  functions_.assign_zero(0, model.variable_count() + 1);
  append_blocks();
  append_sides();
  objective_row_ = functions_.rows();
  std::ranges::copy(model.cost, functions_.append_row());
  functions_(objective_row_, model.variable_count()) = model.offset;
  append_equations();
  fold_fixed_variables();
  eliminate_equations();
  if (!choose_columns()) return false;
  scale_blocks();
  return true;
}

bool MatrixInequality::is_small(const Model& model) const {
  if (model.curved_objective) return false;
  const double n = model.variable_count();
  double work = n * n * (model.row_count() + n);
  for (const auto& function : model.constraints) {
    const Semidefinite* block = as_semidefinite(*function);
    if (block == nullptr || block->order() > BlockDiagonal::max_order) return false;
    const double k = block->order();
    work += n * k * k * (n + 2.0 * k);
  }
  return work <= max_dense_work;
}

void MatrixInequality::append_blocks() {
  for (const auto& function : model_->constraints) {
    const Semidefinite& block = *as_semidefinite(*function);
    const int k = block.order();
    const int first = shape.append(k);
    functions_.resize_rows(shape.size());
    for (const auto& [row, column, index] : block.entries()) {
      const SparseRow entries = block.map().rows.row(index);
      for (const int place : {row * k + column, column * k + row}) {
        double* const target = functions_.row(first + place);
        for (int e = 0; e < entries.size(); ++e)
          target[block.support()[entries.indices[e]]] = entries.values[e];
        target[model_->variable_count()] = block.map().constants[index];
      }
    }
  }
}

void MatrixInequality::write_row(int i, double sign, double side, double* target) const {
  model_->rows.for_each_in_row(i, [&](int j, double entry) { target[j] += sign * entry; });
  target[model_->variable_count()] = -sign * side;
}

void MatrixInequality::append_sides() {
  const Model& model = *model_;
  const int n = model.variable_count();
  sides_.clear();
  const auto append = [&](int row, double sign) {
    shape.append(1);
    sides_.push_back({row, sign});
    return functions_.append_row();
  };
  for (const double sign : {1.0, -1.0}) {
    for (int i = 0; i < model.row_count(); ++i) {
      const double side = sign > 0.0 ? model.row_lower[i] : model.row_upper[i];
      if (std::isfinite(side) && model.row_lower[i] != model.row_upper[i])
        write_row(i, sign, side, append(i, sign));
    }
    for (int j = 0; j < n; ++j) {
      const double side = sign > 0.0 ? model.lower[j] : model.upper[j];
      if (!std::isfinite(side) || model.lower[j] == model.upper[j]) continue;
      double* const target = append(-1, sign);
      target[j] = sign;
      target[n] = -sign * side;
    }
  }
}

void MatrixInequality::append_equations() {
  equations_.clear();
  for (int i = 0; i < model_->row_count(); ++i) {
    if (model_->row_lower[i] != model_->row_upper[i]) continue;
    equations_.push_back({i, -1});
    write_row(i, 1.0, model_->row_lower[i], functions_.append_row());
  }
}

void MatrixInequality::fold_fixed_variables() {
  const int n = model_->variable_count();
  is_eliminated_.assign(n + 1, 0);
  for (int j = 0; j < n; ++j) {
    if (model_->lower[j] != model_->upper[j]) continue;
    is_eliminated_[j] = 1;
    for (int r = 0; r < functions_.rows(); ++r)
      functions_(r, n) += std::exchange(functions_(r, j), 0.0) * model_->lower[j];
  }
}

void MatrixInequality::eliminate_equations() {
  const int n = model_->variable_count();
  for (int e = 0; e < std::ssize(equations_); ++e) {
    const int own = objective_row_ + 1 + e;
    work_.assign(std::span(functions_.row(own), n + 1));
    for (int j = 0; j < n; ++j) work_[j] = is_eliminated_[j] != 0 ? 0.0 : work_[j];
    const auto magnitude = [](double entry) { return std::abs(entry); };
    const auto pivot = static_cast<int>(
        std::ranges::max_element(work_.begin(), work_.end() - 1, {}, magnitude) - work_.begin());
    if (!(std::abs(work_[pivot]) > dependent_equation * model_->row_sizes[equations_[e].row]))
      continue;
    equations_[e].pivot = pivot;
    is_eliminated_[pivot] = 1;
    for (int r = 0; r < functions_.rows(); ++r) {
      if ((r > objective_row_ && r <= own) || functions_(r, pivot) == 0.0) continue;
      const double multiple = functions_(r, pivot) / work_[pivot];
      kernels().add_scaled(-multiple, work_.data(), functions_.row(r), n + 1);
      functions_(r, pivot) = multiple;
    }
  }
}

// Returns false if there are none, or if a variable is in no inequality.
bool MatrixInequality::choose_columns() {
  const int n = model_->variable_count();
  columns_.clear();
  for (int j = 0; j < n; ++j) {
    if (is_eliminated_[j] == 0) columns_.push_back(j);
  }
  const auto count = static_cast<int>(columns_.size());
  map.assign_zero(shape.size(), count);
  constants.allocate(shape.size());
  column_scales_.assign(count, 0.0);
  for (int r = 0; r < shape.size(); ++r) {
    constants[r] = functions_(r, n);
    for (int k = 0; k < count; ++k) {
      map(r, k) = functions_(r, columns_[k]);
      column_scales_[k] = std::max(column_scales_[k], std::abs(map(r, k)));
    }
  }
  if (count == 0 || std::ranges::min(column_scales_) == 0.0) return false;
  cost.allocate(count);
  for (int k = 0; k < count; ++k) {
    column_scales_[k] = factor_for(column_scales_[k]);
    cost[k] = column_scales_[k] * functions_(objective_row_, columns_[k]);
    for (int r = 0; r < shape.size(); ++r) map(r, k) *= column_scales_[k];
  }
  cost_scale_ = factor_for(largest_magnitude(cost));
  for (double& entry : cost) entry *= cost_scale_;
  return true;
}

// A side that has lost its variables says nothing that the final check would not, and may be tight.
void MatrixInequality::scale_blocks() {
  block_scales_.clear();
  for (const auto& [first, k] : shape.blocks()) {
    const std::span entries(map.row(first), map.stride() * k * k);
    const double size = largest_magnitude(entries);
    const bool is_dropped = size == 0.0 && k == 1;
    const double factor = is_dropped ? 0.0 : factor_for(size);
    block_scales_.push_back(factor);
    for (double& entry : entries) entry *= factor;
    for (double& entry : std::span(&constants[first], k * k))
      entry = is_dropped ? 1.0 : entry * factor;
  }
}

double MatrixInequality::objective(const Vector& w) const {
  return in_model_units(dot(cost, w)) + functions_(objective_row_, model_->variable_count());
}

void MatrixInequality::restore_point(const Vector& w, Vector& x) {
  const int n = model_->variable_count();
  x.assign(n, 0.0);
  for (int k = 0; k < w.size(); ++k) x[columns_[k]] = column_scales_[k] * w[k];
  // The earlier pivots of an equation, whose columns hold multiples, are still zero in x.
  for (int e = static_cast<int>(equations_.size()) - 1; e >= 0; --e) {
    const double* const equation = functions_.row(objective_row_ + 1 + e);
    const int pivot = equations_[e].pivot;
    if (pivot >= 0)
      x[pivot] = -std::inner_product(x.begin(), x.end(), equation, equation[n]) / equation[pivot];
  }
  model_->clip(x);
}

void MatrixInequality::restore_multipliers(const Vector& z, Multipliers& multipliers) {
  const int count = model_->constraint_count();
  multipliers.rows.assign(model_->row_count(), 0.0);
  multipliers.constraints.assign(count, 0.0);
  clear_tangents(multipliers.tangents);
  weights_.allocate(shape.size());
  for (int b = 0; b < std::ssize(shape.blocks()); ++b) {
    const auto [first, k] = shape.blocks()[b];
    for (int r = first; r < first + k * k; ++r)
      weights_[r] = in_model_units(block_scales_[b] * z[r]);
    if (b >= count) {
      const auto [row, sign] = sides_[b - count];
      if (row >= 0) multipliers.rows[row] += sign * weights_[first];
      continue;
    }
    work_.clear();
    for (int i = 0; i < k; ++i) {
      for (int j = 0; j <= i; ++j)
        work_.push_back((i == j ? 1.0 : 2.0) * weights_[first + i * k + j]);
    }
    model_->constraints[b]->as_conic()->append_tangents(b, work_, multipliers.tangents);
  }
  restore_equations(multipliers);
  multipliers.sum_weights();
}

// They make the reduced cost of each pivot vanish.
void MatrixInequality::restore_equations(Multipliers& multipliers) {
  for (int e = static_cast<int>(equations_.size()) - 1; e >= 0; --e) {
    const auto [row, pivot] = equations_[e];
    if (pivot < 0) continue;
    double y = functions_(objective_row_, pivot);
    for (int r = 0; r < shape.size(); ++r) y -= weights_[r] * functions_(r, pivot);
    for (int later = e + 1; later < std::ssize(equations_); ++later)
      y -= multipliers.rows[equations_[later].row] * functions_(objective_row_ + 1 + later, pivot);
    multipliers.rows[row] = y;
  }
}

}  // namespace kelley::barrier

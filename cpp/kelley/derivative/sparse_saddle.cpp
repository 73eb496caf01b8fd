#include "kelley/derivative/sparse_saddle.hpp"

#include <cmath>

#include "kelley/derivative/tolerances.hpp"
#include "kelley/linalg/lanes.hpp"
#include "kelley/linalg/products.hpp"

namespace kelley::derivative {
namespace {

// A flat direction enters a solution divided by the regularisation. Each further solve leaves only
// the rounding error of that, divided once more.
constexpr int purifying_solves = 2;
// Sharper factors are believed if they leave at most this fraction of what the others left.
constexpr double sharper_gain = 0.02;

}  // namespace

void SparseSaddle::factorize(const SaddleSystem& system, const Vector& units) {
  assemble(system);
  scale_by_units(system, units);
  balance_curvature(system.size());
  equilibrate();
  apply_scales();

  const int order = matrix_.lower.rows();
  variables_ = system.size();
  if (matrix_.lower.starts != analyzed_starts_ || matrix_.lower.indices != analyzed_indices_) {
    analyzed_starts_.clear();
    ldl_.analyze(matrix_.lower, order, std::vector<bool>(order));
    analyzed_starts_ = matrix_.lower.starts;
    analyzed_indices_ = matrix_.lower.indices;
    matrix_.row_weights.assign(order, 1.0);
  }
  factorize_with(tolerance::regularization);
}

void SparseSaddle::factorize_with(double regularization) {
  regularized_ = matrix_.diagonal;
  for (int i = 0; i < regularized_.size(); ++i)
    regularized_[i] += i < variables_ ? regularization : -regularization;
  ldl_.factorize(matrix_.lower, regularized_);
}

void SparseSaddle::list_curvature(const SaddleSystem& system) {
  places_.clear();
  entries_.clear();
  for (const Curvature& part : system.curvatures) {
    const std::vector<int>& support = part.function->support();
    part.function->form().for_each_entry([&](int local_row, int local_column, double entry) {
      const int i = support[local_row];
      const int j = support[local_column];
      const bool is_fixed = system.is_fixed[i] != 0 || system.is_fixed[j] != 0;
      if (j > i || (is_fixed && !system.lists_all)) return;
      const double value = is_fixed ? 0.0 : part.weight * entry;
      if (i == j) {
        matrix_.diagonal[i] += value;
      } else {
        places_.emplace_back(i, j);
        entries_.push_back(value);
      }
    });
  }
}

void SparseSaddle::place_curvature(int variables) {
  known_places_ = places_;
  std::vector<Triplet> triplets;
  triplets.reserve(places_.size());
  for (const auto& [i, j] : places_) triplets.push_back({i, j, 1.0});
  curvature_ = SparseMatrix::from_triplets(variables, variables, triplets);
  slots_.clear();
  for (const auto& [i, j] : places_) {
    const std::span<const int> row = curvature_.row(i).indices;
    slots_.push_back(curvature_.starts[i] +
                     static_cast<int>(std::ranges::lower_bound(row, j) - row.begin()));
  }
}

void SparseSaddle::assemble(const SaddleSystem& system) {
  const int variables = system.size();
  const int order = variables + system.line_count();
  matrix_.diagonal = system.diagonal;
  matrix_.diagonal.resize(order);
  list_curvature(system);
  if (curvature_.rows() != variables || places_ != known_places_) place_curvature(variables);
  SparseMatrix& lower = matrix_.lower = curvature_;
  lower.columns = order;
  std::ranges::fill(lower.values, 0.0);
  for (std::size_t e = 0; e < slots_.size(); ++e) lower.values[slots_[e]] += entries_[e];

  for (int r = 0; r < system.line_count(); ++r)
    matrix_.diagonal[variables + r] = system.lines[r].is_off() ? 0.0 : -system.lines[r].compliance;

  const SparseMatrix& forms = system.forms;
  if (system.lists_all) {  // the scales make zeros of what is fixed or off
    const int first = lower.nonzeros();
    for (int r = 1; r <= forms.rows(); ++r) lower.starts.push_back(first + forms.starts[r]);
    lower.indices.insert(lower.indices.end(), forms.indices.begin(), forms.indices.end());
    lower.values.insert(lower.values.end(), forms.values.begin(), forms.values.end());
    return;
  }
  for (int r = 0; r < forms.rows(); ++r) {
    const SparseRow form = forms.row(r);
    for (int k = 0; k < form.size() && !system.lines[r].is_off(); ++k) {
      if (system.is_fixed[form.indices[k]] == 0)
        lower.append_entry(form.indices[k], form.values[k]);
    }
    lower.finish_row();
  }
}

// Each line gets a largest entry of one among the model's variables, and then so does each spare.
void SparseSaddle::scale_by_units(const SaddleSystem& system, const Vector& units) {
  const int variables = system.size();
  const int order = matrix_.lower.rows();
  const auto own = static_cast<int>(units.size());
  scales_.assign(order, 0.0);
  sizes_.assign(order, 0.0);
  for (int j = 0; j < own; ++j) scales_[j] = system.is_fixed[j] != 0 ? 0.0 : units[j];
  for (int i = variables; i < order; ++i) {
    const SparseRow row = matrix_.lower.row(i);
    double largest = 0.0;
    for (int k = 0; k < row.size(); ++k)
      largest = std::max(largest, std::abs(row.values[k]) * scales_[row.indices[k]]);
    if (largest == 0.0 || system.lines[i - variables].is_off()) continue;
    scales_[i] = 1.0 / largest;
    if (const int last = row.indices.back(); last >= own)
      sizes_[last] = std::max(sizes_[last], std::abs(row.values.back()) * scales_[i]);
  }
  for (int j = own; j < variables; ++j) {
    if (system.is_fixed[j] == 0) scales_[j] = sizes_[j] > 0.0 ? 1.0 / sizes_[j] : 1.0;
  }
  for (int i = variables; i < order; ++i) {
    if (scales_[i] > 0.0 || system.lines[i - variables].is_off()) continue;
    const SparseRow row = matrix_.lower.row(i);
    const double of_spare =
        row.size() > 0 && row.indices.back() >= own ? scales_[row.indices.back()] : 0.0;
    scales_[i] = of_spare > 0.0 ? 1.0 / of_spare : 1.0;
  }
}

// The unit of the objective is still free, as G does not change with it. This makes the geometric
// mean of the curvatures one.
void SparseSaddle::balance_curvature(int variables) {
  double sum = 0.0;
  int count = 0;
  for (int i = 0; i < scales_.size(); ++i) {
    const double size = std::abs(matrix_.diagonal[i]) * scales_[i] * scales_[i];
    if (size == 0.0) continue;
    const double logarithm = lanes::rough_log(size) - lanes::rough_log(1.0);
    sum += i < variables ? logarithm : -logarithm;
    ++count;
  }
  if (count == 0) return;
  const double factor = 1.0 / std::sqrt(lanes::rough_exp(lanes::rough_log(1.0) + sum / count));
  const double reciprocal = 1.0 / factor;
  for (int i = 0; i < scales_.size(); ++i) scales_[i] *= i < variables ? factor : reciprocal;
}

// One pass of Ruiz's method is enough, since the units have done most of the scaling.
void SparseSaddle::equilibrate() {
  for (int i = 0; i < scales_.size(); ++i) {
    const SparseRow row = matrix_.lower.row(i);
    const double scale = scales_[i];
    double largest = std::abs(matrix_.diagonal[i]) * scale * scale;
    for (int k = 0; k < row.size() && scale != 0.0; ++k) {
      const int j = row.indices[k];
      const double size = std::abs(row.values[k]) * scale * scales_[j];
      largest = std::max(largest, size);
      sizes_[j] = std::max(sizes_[j], size);
    }
    sizes_[i] = largest;
  }
  for (int i = 0; i < scales_.size(); ++i)
    scales_[i] /= std::sqrt(sizes_[i] > 0.0 ? sizes_[i] : 1.0);
}

void SparseSaddle::apply_scales() {
  SparseMatrix& lower = matrix_.lower;
  for (int i = 0; i < lower.rows(); ++i) {
    const double scale = scales_[i];
    for (int k = lower.starts[i]; k < lower.starts[i + 1]; ++k)
      lower.values[k] *= scale * scales_[lower.indices[k]];
    matrix_.diagonal[i] *= scale * scale;
  }
}

bool SparseSaddle::solve_step(SaddleVector& side) {
  read_side(side);
  const double error = solve_least_squares(tolerance::step_residual);
  write_solution(side);
  return error <= tolerance::inconsistent;
}

// What is left may lie along directions that are flat, or along ones that are only nearly so.
// Sharper factors remove it in the second case alone.
double SparseSaddle::solve_adjoint(SaddleVector& side, bool tries_sharper) {
  read_side(side);
  const double size = norm(side_);
  double error = solve_least_squares(tolerance::adjoint_residual);
  if (tries_sharper && error > tolerance::accurate) {
    factorize_with(tolerance::sharp_regularization);
    if (const double left = refinement_.solve(matrix_, ldl_, side_); left < sharper_gain * error) {
      solution_.swap(side_);
      error = left;
    }
  }
  write_solution(side);
  // The matrix has unit size, so a long solution shows how much it magnifies rounding.
  const double growth = size > 0.0 ? norm(solution_) / size : 0.0;
  return std::max(error, std::numeric_limits<double>::epsilon() * growth);
}

double SparseSaddle::solve_least_squares(double accuracy) {
  solution_ = side_;
  const double error = refinement_.solve(matrix_, ldl_, solution_, accuracy);
  for (int round = 0; round < purifying_solves && error > accuracy; ++round) {
    multiply(matrix_, solution_, product_);
    solution_.swap(product_);
    refinement_.solve(matrix_, ldl_, solution_, accuracy);
  }
  return error;
}

void SparseSaddle::read_side(const SaddleVector& side) {
  side_.allocate(scales_.size());
  for (int j = 0; j < variables_; ++j) side_[j] = scales_[j] * side.top[j];
  for (int r = 0; r < side.bottom.size(); ++r)
    side_[variables_ + r] = scales_[variables_ + r] * side.bottom[r];
}

void SparseSaddle::write_solution(SaddleVector& side) const {
  for (int j = 0; j < variables_; ++j) side.top[j] = scales_[j] * solution_[j];
  for (int r = 0; r < side.bottom.size(); ++r)
    side.bottom[r] = scales_[variables_ + r] * solution_[variables_ + r];
}

}  // namespace kelley::derivative

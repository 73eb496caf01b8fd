#include "kelley/derivative/sparse_saddle.hpp"

#include <cmath>

#include "kelley/derivative/tolerances.hpp"
#include "kelley/linalg/products.hpp"

namespace kelley::derivative {
namespace {

// The units have done most of the scaling, so few passes are left to make.
constexpr int equilibration_passes = 2;
// A flat direction enters a solution divided by the regularisation. Each further solve leaves only
// the rounding error of that, divided once more.
constexpr int purifying_solves = 2;

}  // namespace

void SparseSaddle::factorize(const SaddleSystem& system, const Vector& units) {
  assemble(system);
  scale_by_units(system, units);
  balance_curvature(system.size());
  for (int pass = 0; pass < equilibration_passes; ++pass) equilibrate();

  const int order = matrix_.lower.rows();
  regularized_ = matrix_.diagonal;
  for (int i = 0; i < order; ++i)
    regularized_[i] += i < system.size() ? tolerance::regularization : -tolerance::regularization;
  if (matrix_.lower.starts != analyzed_starts_ || matrix_.lower.indices != analyzed_indices_) {
    analyzed_starts_.clear();
    ldl_.analyze(matrix_.lower, order, std::vector<bool>(order));
    analyzed_starts_ = matrix_.lower.starts;
    analyzed_indices_ = matrix_.lower.indices;
    matrix_.row_weights.assign(order, 1.0);
  }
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

  std::size_t count = lower.indices.size();
  lower.indices.resize(count + system.forms.indices.size());
  lower.values.resize(lower.indices.size());
  for (int r = 0; r < system.line_count(); ++r) {
    const bool is_off = system.lines[r].is_off();
    matrix_.diagonal[variables + r] = is_off ? 0.0 : -system.lines[r].compliance;
    const SparseRow form = system.forms.row(r);
    for (int k = 0; k < form.size(); ++k) {
      const bool is_absent = is_off || system.is_fixed[form.indices[k]] != 0;
      lower.indices[count] = form.indices[k];
      lower.values[count] = is_absent ? 0.0 : form.values[k];
      count += !is_absent || system.lists_all ? 1 : 0;
    }
    lower.starts.push_back(static_cast<int>(count));
  }
  lower.indices.resize(count);
  lower.values.resize(count);
}

// Each line gets a largest entry of one among the model's variables, and then so does each spare.
void SparseSaddle::scale_by_units(const SaddleSystem& system, const Vector& units) {
  const int variables = system.size();
  const int order = matrix_.lower.rows();
  const auto own = static_cast<int>(units.size());
  factors_.assign(order, 0.0);
  std::ranges::copy(units, factors_.begin());
  for (int i = variables; i < order; ++i) {
    const SparseRow row = matrix_.lower.row(i);
    double largest = 0.0;
    for (int k = 0; k < row.size(); ++k) {
      if (row.indices[k] < own)
        largest = std::max(largest, std::abs(row.values[k]) * units[row.indices[k]]);
    }
    if (largest == 0.0) continue;
    factors_[i] = 1.0 / largest;
    if (const int last = row.indices.back(); last >= own)
      factors_[last] = std::max(factors_[last], std::abs(row.values.back()) / largest);
  }
  for (int j = own; j < variables; ++j) factors_[j] = factors_[j] > 0.0 ? 1.0 / factors_[j] : 1.0;
  for (int i = variables; i < order; ++i) {
    if (factors_[i] > 0.0) continue;
    const SparseRow row = matrix_.lower.row(i);
    const bool has_spare = row.size() > 0 && row.indices.back() >= own;
    factors_[i] = has_spare ? 1.0 / factors_[row.indices.back()] : 1.0;
  }
  scales_.assign(order, 1.0);
  rescale();
  for (int j = 0; j < variables; ++j) {
    if (system.is_fixed[j] != 0) scales_[j] = 0.0;
  }
  for (int r = 0; r < system.line_count(); ++r) {
    if (system.lines[r].is_off()) scales_[variables + r] = 0.0;
  }
}

// The unit of the objective is still free, as G does not change with it. This makes the geometric
// mean of the curvatures one.
void SparseSaddle::balance_curvature(int variables) {
  double sum = 0.0;
  int count = 0;
  for (int i = 0; i < scales_.size(); ++i) {
    if (matrix_.diagonal[i] == 0.0 || scales_[i] == 0.0) continue;
    sum += (i < variables ? 1 : -1) * std::ilogb(matrix_.diagonal[i]);
    ++count;
  }
  if (count == 0) return;
  const double factor = std::exp2(-0.5 * sum / count);
  std::fill_n(factors_.begin(), variables, factor);
  std::fill(factors_.begin() + variables, factors_.end(), 1.0 / factor);
  rescale();
}

// One pass of Ruiz's method.
void SparseSaddle::equilibrate() {
  for (int i = 0; i < factors_.size(); ++i) {
    const SparseRow row = matrix_.lower.row(i);
    double largest = std::abs(matrix_.diagonal[i]);
    for (int k = 0; k < row.size(); ++k) {
      const double size = std::abs(row.values[k]);
      largest = std::max(largest, size);
      factors_[row.indices[k]] = std::max(factors_[row.indices[k]], size);
    }
    factors_[i] = largest;
  }
  for (double& factor : factors_) factor = factor > 0.0 ? 1.0 / std::sqrt(factor) : 1.0;
  rescale();
}

void SparseSaddle::rescale() {
  SparseMatrix& lower = matrix_.lower;
  for (int i = 0; i < lower.rows(); ++i) {
    const double factor = factors_[i];
    for (int k = lower.starts[i]; k < lower.starts[i + 1]; ++k)
      lower.values[k] *= factor * factors_[lower.indices[k]];
    matrix_.diagonal[i] *= factor * factor;
    scales_[i] *= factor;
  }
}

bool SparseSaddle::solve(SaddleVector& side) {
  const auto variables = side.top.size();
  solution_.allocate(scales_.size());
  for (int j = 0; j < variables; ++j) solution_[j] = scales_[j] * side.top[j];
  for (int r = 0; r < side.bottom.size(); ++r)
    solution_[variables + r] = scales_[variables + r] * side.bottom[r];
  const bool is_solved = refinement_.solve(matrix_, ldl_, solution_) <= tolerance::inconsistent;
  for (int round = 0; round < purifying_solves && !is_solved; ++round) {
    multiply(matrix_, solution_, product_);
    solution_.swap(product_);
    refinement_.solve(matrix_, ldl_, solution_);
  }
  for (int j = 0; j < variables; ++j) side.top[j] = scales_[j] * solution_[j];
  for (int r = 0; r < side.bottom.size(); ++r)
    side.bottom[r] = scales_[variables + r] * solution_[variables + r];
  return is_solved;
}

}  // namespace kelley::derivative

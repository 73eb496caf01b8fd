#include "kelley/barrier/newton_system.hpp"

#include <cmath>
#include <numeric>

#include "kelley/base/size_limits.hpp"
#include "kelley/base/watch.hpp"
#include "kelley/linalg/products.hpp"

namespace kelley::barrier {
namespace {

// Far below the root of the rounding unit, which is what theory asks for but which slows
// ill-conditioned problems. The factorisation repairs the few pivots that this costs.
constexpr double min_shift = 1e-10;
// A solve that leaves more than the poor fraction of its right side raises the shift, and each
// round lowers it again.
constexpr double largest_shift = 1e-5;
constexpr double shift_growth = 30.0;
constexpr double shift_decay = 0.3;
constexpr double poor_residual = 1e-7;
// Beside the size of a variable of a Schur complement, the least shift is then rounding error.
constexpr double schur_tilt = 1e-4;
// See solve_by_schur().
constexpr double schur_error_fraction = 1e-2;
constexpr double schur_rounding = 1e-14;
constexpr int max_schur_refinements = 3;

}  // namespace

void NewtonSystem::load(int threads) {
  threads_ = threads;
  tolerable_error_ = shift_ = 0.0;
  is_poor_ = false;
  lay_out();
  has_schur_ = SchurSystem::is_needed(form_);
  if (has_schur_) schur_.load(matrix_.lower);
  choose_early_unknowns();
  analyze();
}

void NewtonSystem::choose_early_unknowns() {
  early_.assign(factorized().lower.rows(), false);
  if (has_schur_) return;
  for (int j = 0; j < form_.variable_count(); ++j) {
    const SparseRow row = form_.hessian.row(j);
    early_[j] = row.size() > 0 && row.indices.back() == j && row.values.back() > 0.0;
  }
  for (int i = form_.first_bound; i < form_.first_inequality; ++i)
    early_[form_.rows.row(i).indices[0]] = true;
}

void NewtonSystem::analyze() {
  const SparseMatrix& lower = factorized().lower;
  if (lower.starts == analyzed_.starts && lower.indices == analyzed_.indices &&
      early_ == analyzed_early_)
    return;
  analyzed_.starts.clear();  // in case the analysis is abandoned
  factors_.analyze(lower, lower.rows(), early_);
  analyzed_early_ = early_;
  analyzed_.indices = lower.indices;
  analyzed_.starts = lower.starts;
}

int NewtonSystem::unknown_of(int row) const {
  const int bounds = form_.first_inequality - form_.first_bound;
  return form_.variable_count() + row - (row < form_.first_bound ? 0 : bounds);
}

void NewtonSystem::lay_out() {
  SparseMatrix& lower = matrix_.lower;
  const SparseMatrix& hessian = form_.hessian;
  check_entry_count(std::size_t{1} * hessian.nonzeros() + form_.rows.nonzeros());
  count_work(1.0 * hessian.nonzeros() + form_.rows.nonzeros());
  lower.clear(0);
  cones_.clear();
  places_.clear();
  for (int i = 0; i < form_.variable_count(); ++i) {
    for (const int j : hessian.row(i).indices) {
      if (j != i) lower.append_entry(j, 0.0);
    }
    lower.finish_row();
  }
  for (int i = 0; i < form_.first_conic; ++i) {
    if (i < form_.first_bound || i >= form_.first_inequality) lower.append_row(form_.rows.row(i));
  }
  latest_.assign(form_.variable_count(), -1);
  for (const auto& block : std::span(form_.blocks).subspan(1)) lay_out_cone(*block);
  first_axis_ = lower.rows();
  for (TurnedCone& cone : cones_) {
    if (!cone.block->has_axis()) continue;
    cone.axis = lower.rows();
    for (int r = cone.turned; r < cone.size; ++r)
      lower.append_entry(unknown_of(cone.first + r), 0.0);
    lower.finish_row();
  }
  lower.columns = lower.rows();
  matrix_.diagonal.allocate(lower.rows());
  matrix_.row_weights.assign(lower.rows(), 1.0);
}

void NewtonSystem::lay_out_cone(const ConeBlock& block) {
  SparseMatrix& lower = matrix_.lower;
  const SparseMatrix& rows = form_.rows;
  const int first = block.first();
  cones_.push_back({&block, first, block.size(), block.turned_rows(), -1});
  if (block.turned_rows() == 0) {
    for (int r = 0; r < block.size(); ++r) lower.append_row(rows.row(first + r));
    places_.resize(rows.starts[first + block.size()] - rows.starts[form_.first_conic]);
    return;
  }
  const int start = lower.nonzeros();
  for (int k = rows.starts[first]; k < rows.starts[first + block.size()]; ++k) {
    int& place = latest_[rows.indices[k]];
    if (place < start) {
      place = static_cast<int>(lower.indices.size());
      lower.append_entry(rows.indices[k], 0.0);
    }
    places_.push_back(place - start);
  }
  lower.finish_row();
  const int end = lower.nonzeros();
  for (int r = 1; r < block.size(); ++r) {
    if (r >= block.turned_rows()) {
      lower.append_row(rows.row(first + r));
      continue;
    }
    for (int k = start; k < end; ++k) lower.append_entry(lower.indices[k], 0.0);
    lower.finish_row();
  }
  check_entry_count(lower.indices.size());
  count_work(1 + lower.nonzeros() - start);
}

void NewtonSystem::factorize(const Scaling& scaling, const Damping& damping) {
  scaling_ = &scaling;
  assemble();
  const int variables = form_.variable_count();
  balance_ = damping.balance;
  tilt_ = damping.tilt;
  relative_shift_ = damping.relative;
  for (int j = 0; j < variables; ++j) matrix_.diagonal[j] += damping.primal;
  for (int i = variables; i < first_axis_; ++i) matrix_.diagonal[i] -= damping.dual;
  if (has_schur_) schur_.clear_eliminated(matrix_.diagonal);
  for (int i = 0; i < first_axis_; ++i) {
    const double unit = i < variables ? balance_ : 1.0 / balance_;
    matrix_.row_weights[i] = 1.0 / std::max(unit, std::abs(matrix_.diagonal[i]));
  }
  if (has_schur_) schur_.assemble(matrix_);
  shift_ = std::max(min_shift, shift_decay * shift_);
  factorize_shifted();
}

bool NewtonSystem::stabilize() {
  if (!is_poor_ || factors_.repaired_pivots() == 0 || shift_ > largest_shift) return false;
  shift_ *= shift_growth;
  factorize_shifted();
  return true;
}

void NewtonSystem::factorize_shifted() {
  const int variables = form_.variable_count();
  shifted_diagonal_ = factorized().diagonal;
  for (int i = 0; i < shifted_diagonal_.size(); ++i) {
    const int unknown = has_schur_ ? schur_.kept()[i] : i;
    if (unknown < variables) {
      const double size = has_schur_ ? schur_.size_of(i) : infinity;
      shifted_diagonal_[i] += shift_ * std::min(balance_ * tilt_, schur_tilt * size);
      if (size < infinity) shifted_diagonal_[i] += relative_shift_ * size;
    } else if (unknown < first_axis_) {
      shifted_diagonal_[i] -= shift_ / (balance_ * tilt_);
    }
  }
  factors_.factorize(factorized().lower, shifted_diagonal_, threads_);
}

void NewtonSystem::solve_factorized(double accuracy, Vector& unknowns) {
  if (accuracy == infinity) return factors_.solve(unknowns);
  is_poor_ = refinement_.solve(factorized(), factors_, unknowns, accuracy) >
             std::max(accuracy, poor_residual);
}

// The Schur complement is rounded beside its largest entries, which grow as 1 / mu. So the solution
// is refined on the whole system, until its error is small beside the dual residual or is rounding.
void NewtonSystem::solve_by_schur(double accuracy, const Vector& dual_side) {
  if (const double size = largest_magnitude(dual_side); size > 0.0)
    tolerable_error_ = std::max(schur_error_fraction * size, schur_rounding * balance_);
  side_ = solution_;
  total_.assign(side_.size(), 0.0);
  products_.assign(side_.size(), 0.0);
  double before = infinity;
  for (int round = 0;; ++round) {
    schur_.reduce(solution_, reduced_);
    solve_factorized(accuracy, reduced_);
    schur_.expand(reduced_, solution_, products_);
    add_scaled(1.0, solution_.data(), total_);
    if (accuracy == infinity || round == max_schur_refinements) break;
    multiply(matrix_, total_, image_);
    for (int k = 0; k < side_.size(); ++k) solution_[k] = side_[k] - image_[k] + products_[k];
    schur_.clear_eliminated(solution_);
    double error = 0.0;
    for (int k = 0; k < side_.size(); ++k)
      error =
          std::max(error, std::abs(solution_[k]) * (k < form_.variable_count() ? 1.0 : balance_));
    if (error <= tolerable_error_ || !(error < 0.5 * std::exchange(before, error))) break;
  }
  solution_.swap(total_);
}

void NewtonSystem::copy_rows(int begin, int end) {
  const SparseMatrix& rows = form_.rows;
  if (begin == end) return;
  std::copy(rows.values.begin() + rows.starts[begin], rows.values.begin() + rows.starts[end],
            matrix_.lower.values.begin() + matrix_.lower.starts[unknown_of(begin)]);
}

void NewtonSystem::assemble() {
  const SparseMatrix& hessian = form_.hessian;
  const Vector& weights = scaling_->weights;
  Vector& diagonal = matrix_.diagonal;
  count_work(matrix_.lower.nonzeros());
  double* value = matrix_.lower.values.data();
  for (int i = 0; i < form_.variable_count(); ++i) {
    diagonal[i] = 0.0;
    for (int k = hessian.starts[i]; k < hessian.starts[i + 1]; ++k) {
      if (hessian.indices[k] == i) {
        diagonal[i] = std::max(hessian.values[k], 0.0);
      } else {
        *value++ = hessian.values[k];
      }
    }
  }
  std::fill_n(diagonal.data() + form_.variable_count(), form_.first_bound, 0.0);
  for (int i = form_.first_bound; i < form_.first_inequality; ++i)
    diagonal[form_.rows.indices[form_.rows.starts[i]]] += 1.0 / weights[i];
  const int offset = unknown_of(form_.first_inequality) - form_.first_inequality;
  for (int i = form_.first_inequality; i < form_.row_count(); ++i)
    diagonal[i + offset] = -weights[i];
  std::fill(diagonal.begin() + first_axis_, diagonal.end(), 1.0);
  copy_rows(0, form_.first_bound);
  copy_rows(form_.first_inequality, form_.first_conic);
  for (const TurnedCone& cone : cones_) assemble_cone(cone);
}

void NewtonSystem::assemble_cone(const TurnedCone& cone) {
  const SparseMatrix& rows = form_.rows;
  SparseMatrix& lower = matrix_.lower;
  const int* const starts = &rows.starts[cone.first];
  const int skipped = rows.starts[form_.first_conic];
  const int unknown = unknown_of(cone.first);
  double* const values = lower.values.data();
  std::fill(values + lower.starts[unknown], values + lower.starts[unknown + cone.turned], 0.0);
  for (int r = 0; r < cone.turned; ++r) {
    const double* const turn = cone.block->turn(r);
    double* const sums = values + lower.starts[unknown + r];
    for (int e = 0; e < cone.size; ++e) {
      for (int k = starts[e]; k < starts[e + 1]; ++k)
        sums[places_[k - skipped]] += turn[e] * rows.values[k];
    }
  }
  copy_rows(cone.first + cone.turned, cone.first + cone.size);
  for (int r = cone.turned; cone.axis >= 0 && r < cone.size; ++r)
    values[lower.starts[cone.axis] + r - cone.turned] = scaling_->axes[cone.first + r];
}

void NewtonSystem::solve(const Vector& dual_side, const Vector& primal_side, double accuracy,
                         Vector& dx, Pair& change) {
  const Vector& weights = scaling_->weights;
  const SparseMatrix& rows = form_.rows;
  const int first_bound = form_.first_bound;
  const int first_inequality = form_.first_inequality;
  const int row_count = form_.row_count();
  const int offset = unknown_of(first_inequality) - first_inequality;
  // A bound has one entry.
  const int bound_offset = rows.starts[first_bound] - first_bound;
  const auto variable_of = [&](int bound) { return rows.indices[bound + bound_offset]; };
  const auto sign_of = [&](int bound) { return rows.values[bound + bound_offset]; };

  solution_.allocate(matrix_.lower.rows());
  double* next = std::ranges::copy(dual_side, solution_.data()).out;
  next = std::copy_n(primal_side.data(), first_bound, next);
  next = std::copy(primal_side.begin() + first_inequality, primal_side.end(), next);
  std::fill(next, solution_.end(), 0.0);
  for (int i = first_bound; i < first_inequality; ++i)
    solution_[variable_of(i)] += sign_of(i) * primal_side[i] / weights[i];
  for (const TurnedCone& cone : cones_) {
    for (int r = 0; r < cone.turned; ++r) {
      const double* const turn = cone.block->turn(r);
      solution_[cone.first + r + offset] =
          std::inner_product(turn, turn + cone.size, &primal_side[cone.first], 0.0);
    }
  }
  if (has_schur_) {
    solve_by_schur(accuracy, dual_side);
  } else {
    solve_factorized(accuracy, solution_);
  }

  dx.assign(std::span(solution_.data(), form_.variable_count()));
  count_work(row_count);
  change.s.allocate(row_count);
  change.z.allocate(row_count);
  std::copy_n(solution_.data() + form_.variable_count(), first_bound, change.z.data());
  std::fill_n(change.s.data(), first_bound, 0.0);
  for (int i = first_bound; i < first_inequality; ++i) {
    change.s[i] = sign_of(i) * dx[variable_of(i)] - primal_side[i];
    change.z[i] = change.s[i] / weights[i];
  }
  for (int i = first_inequality; i < row_count; ++i) {
    change.z[i] = solution_[i + offset];
    change.s[i] = change.z[i] * weights[i];
  }
  for (const TurnedCone& cone : cones_) {
    for (int i = cone.first + cone.turned; cone.axis >= 0 && i < cone.first + cone.size; ++i)
      change.s[i] -= scaling_->axes[i] * solution_[cone.axis];
    cone.block->turn_back(change);
  }
  if (has_schur_) schur_.copy_block_rows(products_, change.s);
}

}  // namespace kelley::barrier

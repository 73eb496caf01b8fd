#include "kelley/simplex/adaptive_simplex.hpp"

#include "kelley/simplex/sparse/sparse_simplex.hpp"

namespace kelley {

// A dense pivot touches every entry of the tableau, at about a twentieth of the cost of a nonzero
// in a sparse one.
bool suits_dense_simplex(std::int64_t variables, std::int64_t rows, std::int64_t nonzeros) {
  constexpr std::int64_t always_dense_entries = 6000;
  constexpr std::int64_t entries_per_nonzero = 10;
  return variables * rows <= std::max(always_dense_entries, entries_per_nonzero * nonzeros);
}

void AdaptiveSimplex::reset(std::span<const double> cost, std::span<const double> lower,
                            std::span<const double> upper) {
  active_ = &dense_;
  dense_.reset(cost, lower, upper);
  nonzeros_ = 0;
}

void AdaptiveSimplex::add_rows(const Matrix& rows, std::span<const double> lower,
                               std::span<const double> upper) {
  prepare_for(rows.rows(), rows.count_nonzeros());
  active_->add_rows(rows, lower, upper);
}

void AdaptiveSimplex::add_row(SparseRow row, double lower, double upper) {
  prepare_for(1, row.size());
  active_->add_row(row, lower, upper);
}

void AdaptiveSimplex::remove_rows(std::span<const int> positions) {
  if (positions.empty()) return;
  nonzeros_ -= nonzeros_ * std::ssize(positions) / row_count();
  active_->remove_rows(positions);
}

void AdaptiveSimplex::set_feasibility(double feasibility) {
  feasibility_ = feasibility;
  dense_.set_feasibility(feasibility);
  active_->set_feasibility(feasibility);
}

SimplexStatus AdaptiveSimplex::solve(const SimplexLimits& limits) {
  const std::int64_t before = dense_.pivot_count();
  const SimplexStatus status = active_->solve(limits);
  if (status != SimplexStatus::stalled || !is_dense()) return status;
  const std::int64_t spent = dense_.pivot_count() - before;
  move_to_sparse();
  return active_->solve({limits.monitor, limits.pivots - spent, limits.cutoff});
}

void AdaptiveSimplex::prepare_for(std::int64_t rows, std::int64_t nonzeros) {
  nonzeros_ += nonzeros;
  if (is_dense() && !suits_dense_simplex(variable_count(), row_count() + rows, nonzeros_))
    move_to_sparse();
}

void AdaptiveSimplex::move_to_sparse() {
  if (!sparse_) sparse_ = std::make_unique<SparseSimplex>();
  dense_.copy_into(*sparse_);
  sparse_->set_feasibility(feasibility_);
  active_ = sparse_.get();
}

}  // namespace kelley

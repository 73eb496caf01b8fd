// One Simplex that holds its basis dense or sparse, whichever suits the rows that it has now.
#pragma once

#include <memory>

#include "kelley/simplex/dense/dense_simplex.hpp"

namespace kelley {

// Whether a program of this shape is faster, and no larger by an order, with a dense basis.
bool suits_dense_simplex(std::int64_t variables, std::int64_t rows, std::int64_t nonzeros);

// Starts dense. It moves to the sparse basis, taking its own basis along, when added rows make the
// program large and sparse, or when the dense one stalls; it does not move back.
class AdaptiveSimplex final : public Simplex {
 public:
  void reset(std::span<const double> cost, std::span<const double> lower,
             std::span<const double> upper) override;
  void add_rows(const Matrix& rows, std::span<const double> lower,
                std::span<const double> upper) override;
  void add_row(SparseRow row, double lower, double upper) override;
  void remove_rows(std::span<const int> positions) override;
  void set_bounds(int variable, double lower, double upper) override {
    active_->set_bounds(variable, lower, upper);
  }
  void set_row_bounds(int row, double lower, double upper) override {
    active_->set_row_bounds(row, lower, upper);
  }
  void set_cost(std::span<const double> cost) override { active_->set_cost(cost); }
  void set_feasibility(double feasibility) override;

  SimplexStatus solve(const SimplexLimits& limits) override;

  int variable_count() const override { return active_->variable_count(); }
  int row_count() const override { return active_->row_count(); }
  std::int64_t pivot_count() const override {
    return dense_.pivot_count() + (is_dense() ? 0 : sparse_->pivot_count());
  }

  const Vector& x() const override { return active_->x(); }
  const Vector& activities() const override { return active_->activities(); }
  double objective() const override { return active_->objective(); }
  const Vector& row_duals() const override { return active_->row_duals(); }
  const Vector& reduced_costs() const override { return active_->reduced_costs(); }
  const Vector& ray() const override { return active_->ray(); }

  BasisStatus variable_status(int variable) const override {
    return active_->variable_status(variable);
  }
  BasisStatus row_status(int row) const override { return active_->row_status(row); }
  void get_basis(Basis& basis) const override { active_->get_basis(basis); }
  void set_basis(const Basis& basis) override { active_->set_basis(basis); }
  void tableau_weights(int variable, Vector& weights) override {
    active_->tableau_weights(variable, weights);
  }

  bool is_dense() const { return active_ == &dense_; }

 private:
  void prepare_for(std::int64_t rows, std::int64_t nonzeros);
  void move_to_sparse();

  DenseSimplex dense_;
  std::unique_ptr<Simplex> sparse_;
  Simplex* active_ = &dense_;
  double feasibility_ = Settings().feasibility;
  std::int64_t nonzeros_ = 0;  // while dense; an estimate after removals
};

}  // namespace kelley

// The dual simplex for few variables and any number of rows, the shape of a cutting-plane master.
// A pivot costs O(n^2) however many rows there are. See dense/tableau.hpp.
#pragma once

#include "kelley/simplex/dense/dual_pivoting.hpp"
#include "kelley/simplex/simplex_method.hpp"

namespace kelley {

// Keeps the caller's units apart from the scaled ones in which DualPivoting works.
class DenseSimplex final : public SimplexMethod {
 public:
  void reset(std::span<const double> cost, std::span<const double> lower,
             std::span<const double> upper) override;
  void add_rows(const Matrix& rows, std::span<const double> lower,
                std::span<const double> upper) override;
  void add_row(SparseRow row, double lower, double upper) override;
  void remove_rows(std::span<const int> positions) override;
  void set_bounds(int variable, double lower, double upper) override;
  void set_row_bounds(int row, double lower, double upper) override;
  void set_cost(std::span<const double> cost) override;
  void set_feasibility(double feasibility) override { feasibility_ = feasibility; }

  SimplexStatus solve(const SimplexLimits& limits) override;

  int variable_count() const override { return program_.variable_count(); }
  int row_count() const override { return program_.row_count(); }
  std::int64_t pivot_count() const override { return pivoting_.pivot_count(); }

  BasisStatus variable_status(int variable) const override {
    return pivoting_.basis().basis_status(variable);
  }
  BasisStatus row_status(int row) const override {
    return pivoting_.basis().basis_status(variable_count() + row);
  }
  void get_basis(Basis& basis) const override;
  void set_basis(const Basis& basis) override;
  void tableau_weights(int variable, Vector& weights) override;

  // Gives another simplex this program and this basis.
  void copy_into(Simplex& other) const;

 private:
  bool has_crossed_bounds() const;
  void unscale_results(SimplexStatus status);
  void unscale(const Vector& scaled, int first_item, Vector& result) const;

  DenseProgram program_;
  DualPivoting pivoting_{program_};
  double feasibility_ = Settings().feasibility;
  DenseMatrix new_rows_;
};

}  // namespace kelley

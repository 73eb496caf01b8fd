// The simplex method on a sparse LU factorisation of the basis, for programs with many variables.
//
// A solve alternates between the dual and the primal method, each of which may perturb the program,
// until a vertex is feasible and optimal for the true data. Between solves it keeps the factors,
// the values, the reduced costs and the edge weights, and renews only what an edit has spoilt. It
// also remembers where the last solve began, so that set_basis() returns there at no more cost than
// a copy: the pattern of strong branching.
#pragma once

#include "kelley/simplex/simplex_method.hpp"
#include "kelley/simplex/sparse/dual_method.hpp"
#include "kelley/simplex/sparse/primal_method.hpp"

namespace kelley {

class SparseSimplex final : public SimplexMethod {
 public:
  void reset(std::span<const double> cost, std::span<const double> lower,
             std::span<const double> upper) override;
  void add_rows(const Matrix& rows, std::span<const double> lower,
                std::span<const double> upper) override;
  void add_row(SparseRow row, double lower, double upper) override;
  void remove_rows(std::span<const int> positions) override;
  void set_bounds(int variable, double lower, double upper) override {
    program_.set_bounds(variable, lower, upper);
  }
  void set_row_bounds(int row, double lower, double upper) override {
    program_.set_row_bounds(row, lower, upper);
  }
  void set_cost(std::span<const double> cost) override;
  void set_feasibility(double feasibility) override { program_.set_feasibility(feasibility); }

  // Begins with the dual method, unless only the primal one has a feasible start. At a limit, x()
  // is the current vertex, or if that is infeasible the last feasible one of the primal method.
  SimplexStatus solve(const SimplexLimits& limits) override { return solve_from(false, limits); }
  SimplexStatus solve_by_primal(const SimplexLimits& limits) { return solve_from(true, limits); }
  // The next solve accepts an optimum only with far smaller errors in its duals.
  void sharpen_duals();
  // Called now and then with the pivots of this solve and the objective of the current vertex.
  // The work is held to its limit just after that, so the observer may raise the limit.
  using Observer = std::function<void(std::int64_t pivots, double objective)>;
  void observe(Observer observer) { observer_ = std::move(observer); }

  int variable_count() const override { return program_.structural_count(); }
  int row_count() const override { return program_.row_count(); }
  std::int64_t pivot_count() const override { return pivots_; }
  // What SimplexLimits::work limits: all that this object has done.
  double work() const { return basis_.work(); }

  BasisStatus variable_status(int variable) const override { return basis_.basis_status(variable); }
  BasisStatus row_status(int row) const override;
  void get_basis(Basis& basis) const override { program_.to_basis(basis_.statuses(), basis); }
  void set_basis(const Basis& basis) override;
  void tableau_weights(int variable, Vector& weights) override;

 private:
  struct Checkpoint {
    FactoredBasis::Snapshot basis;
    std::vector<Vertex::Variable> variables;
    std::vector<double> reduced_costs;
    bool is_valid = false;
  };

  SimplexStatus solve_from(bool primal_first, const SimplexLimits& limits);
  void recover_vertex();
  bool prepare(bool primal_first);
  void save_checkpoint();
  bool matches_checkpoint() const;
  SimplexStatus alternate(bool use_primal, bool is_cold, PivotBudget& budget, double cutoff);
  void remove_perturbations();
  double primal_objective() const;
  double dual_objective() const;
  void write_results(SimplexStatus status);
  void invalidate_vertex() { has_vertex_ = checkpoint_.is_valid = false; }

  ScaledProgram program_;
  FactoredBasis basis_{program_};
  Vertex vertex_{program_, basis_};
  FarkasCertificate certificate_;
  DualMethod dual_{program_, basis_, vertex_, certificate_};
  PrimalMethod primal_{program_, basis_, vertex_, certificate_};

  Observer observer_;
  Checkpoint checkpoint_;
  bool has_vertex_ = false;  // the values and reduced costs belong to the basis and the costs
  bool has_new_rows_ = false;
  bool has_new_cost_ = false;
  double dual_tolerance_ = 0.0;
  std::int64_t pivots_ = 0;

  std::vector<BasisStatus> statuses_;
  SparseMatrix new_row_;
  IndexedVector inverse_row_;
};

}  // namespace kelley

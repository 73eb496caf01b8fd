// The basic solution of a basis: values with [A I] z = 0 and each nonbasic variable on a bound, and
// reduced costs d = c - [A I]'y that vanish on the basic variables.
#pragma once

#include "kelley/simplex/sparse/factored_basis.hpp"

namespace kelley {

// Bounds and costs here are working copies, which a method may shift or replace. Pivots update
// values and reduced costs, and so let in rounding error, which the refine methods take out.
class Vertex {
 public:
  struct Variable {
    double value = 0.0;
    double lower = 0.0;
    double upper = 0.0;
    double tolerance = 0.0;

    double violation() const { return std::max(lower - value, value - upper); }
    bool is_violated() const { return violation() > tolerance; }
    bool is_free() const { return lower == -infinity && upper == infinity; }
  };

  Vertex(const ScaledProgram& program, FactoredBasis& basis) : program_(&program), basis_(&basis) {}

  // Sizes the arrays for the program, and takes its costs. Values and reduced costs are not valid.
  void start();
  // Takes the program's bounds. The nonbasic variables then have to be placed.
  void load_bounds();
  void load_tolerances();
  // Puts each nonbasic variable on a bound, and moves the basic ones along. A
  // variable with two bounds takes the one that its reduced cost asks for by more than `margin`.
  void place_nonbasics(double margin);
  // Undoes changes to the working costs, if any.
  void restore_costs();

  void compute_values();
  void compute_reduced_costs();
  void refine_values();
  void refine_reduced_costs();
  // New factors, and then new values and reduced costs. Returns false if the basis was repaired.
  bool refactorize();

  // The pivot of a method, after it has updated values and reduced costs.
  void exchange(int position, int entering, double pivot, BasisStatus leaves_as);
  // Sets a nonbasic variable on a bound, and returns how far it moved.
  double place(int j, BasisStatus status);
  void shift_cost(int j, double amount) {
    costs[j] += amount;
    reduced_costs[j] += amount;
    has_changed_costs = true;
  }

  // By how much the reduced cost has the wrong sign; not positive if it has the right one.
  double dual_violation(int j) const {
    return basis_->basis_status(j) == BasisStatus::free_at_zero ? std::abs(reduced_costs[j])
                                                                : -directions[j] * reduced_costs[j];
  }
  double largest_dual_violation() const;
  bool is_primal_feasible() const;
  double objective() const;
  double row_dual(int i) const {
    const int j = program_->structural_count() + i;
    return costs[j] - reduced_costs[j];
  }

  std::vector<Variable> variables;
  std::vector<double> costs;
  std::vector<double> reduced_costs;
  // The way a nonbasic variable can leave its bound: 1 or -1. Zero if it is basic, fixed or free.
  std::vector<double> directions;
  bool has_changed_costs = false;
  bool has_changed_bounds = false;

 private:
  BasisStatus choose_status(int j, double margin) const;
  bool correct_values(double enough);
  void price_duals();
  void correct_duals(double enough);

  const ScaledProgram* program_;
  FactoredBasis* basis_;
  IndexedVector change_;
  std::vector<double> duals_;
  std::vector<double> scratch_;
};

// A number in [1, 2) that looks random, and is the same in every run.
inline double scatter_factor(std::uint64_t key) {
  key = (key + 1) * 0x9e3779b97f4a7c15;
  key = (key ^ (key >> 31)) * 0xbf58476d1ce4e5b9;
  return 1.0 + static_cast<double>(key >> 40) * 0x1p-24;
}

}  // namespace kelley

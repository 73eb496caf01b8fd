// The dual side of the dense simplex: a basis, its reduced costs, and the bound on which each
// nonbasic item rests. All is in the units of the DenseProgram.
#pragma once

#include <random>

#include "kelley/simplex/dense/tableau.hpp"
#include "kelley/simplex/simplex.hpp"

namespace kelley {

// Invariant: after refresh_duals(), `duals` write the cost in the tableau's columns. That is the
// program's cost unless is_cost_altered(), which lasts until restore_cost(). After
// place_active_items(), the other vectors by column follow the statuses and the working bounds.
class DenseBasis {
 public:
  // The program must outlive this, and the owner reports each edit of it.
  void reset(const DenseProgram& program);
  void note_new_constraints();
  void note_new_cost() { are_duals_stale_ = true; }
  void note_new_scaling();
  // Before they leave the program. An active one is first exchanged for a variable.
  void remove_constraints(std::span<const int> positions);
  void set_statuses(std::span<const BasisStatus> by_item);
  BasisStatus basis_status(int item) const {
    return tableau.is_basic(item) ? BasisStatus::basic : statuses_[item];
  }

  // The working bounds: the program's, or in phase one those of its recession cone in a unit box.
  double lower(int item) const { return (*lower_)[item]; }
  double upper(int item) const { return (*upper_)[item]; }
  void use_program_bounds();
  void use_cone_bounds();
  // Puts each active item at the bound that its reduced cost asks for. Returns false if one of
  // those bounds is infinite: the basis is then not dual feasible.
  bool place_active_items();
  void place(int column, BasisStatus status);

  void refresh_duals() {
    if (std::exchange(are_duals_stale_, false)) compute_duals(program_->cost());
  }
  // Random slack for every reduced cost makes ties, and with them cycles, improbable.
  void perturb(double size);
  bool is_cost_altered() const { return is_cost_altered_; }
  // Makes the duals those of the true cost, accurately. Returns whether their signs are still
  // right.
  bool restore_cost();
  // After work was abandoned between pivots, in whichever phase: returns to the program's bounds
  // and cost. Returns whether the basis is dual feasible.
  bool recover();
  // A new tableau for the same basis and reduced costs, perturbed or not. Its rows have no limits,
  // so the next pricing finds nothing, which calls for a scan.
  void rebuild();

  Tableau tableau;
  // By column.
  Vector duals;
  Vector active_values;
  Vector directions;  // in which the item may move: +1, -1, or 0 if it is fixed or free
  Vector ranges;      // upper - lower

 private:
  void compute_duals(const Vector& cost);

  const DenseProgram* program_ = nullptr;
  const Vector* lower_ = nullptr;
  const Vector* upper_ = nullptr;
  Vector cone_lower_;
  Vector cone_upper_;
  std::vector<BasisStatus> statuses_;  // by item; valid for active ones
  Vector working_cost_;
  std::minstd_rand random_;
  bool are_duals_stale_ = false;
  bool is_cost_altered_ = false;
};

}  // namespace kelley

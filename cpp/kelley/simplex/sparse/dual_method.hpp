// The dual simplex method, with steepest-edge pricing and bound flipping.
//
// It keeps the reduced costs of the working costs feasible, and shifts a cost where rounding or the
// ratio test's tolerance would break that. So its `optimal` means a primal feasible vertex; whether
// that is optimal for the true costs is for the caller to see.
#pragma once

#include "kelley/simplex/pivot_budget.hpp"
#include "kelley/simplex/ratio_test.hpp"
#include "kelley/simplex/sparse/farkas.hpp"
#include "kelley/simplex/sparse/shortlist.hpp"
#include "kelley/simplex/sparse/tableau_row.hpp"
#include "kelley/simplex/sparse/vertex.hpp"

namespace kelley {

class DualMethod {
 public:
  DualMethod(const ScaledProgram& program, FactoredBasis& basis, Vertex& vertex,
             FarkasCertificate& certificate)
      : program_(program), basis_(basis), vertex_(vertex), certificate_(certificate) {}

  // Forgets what earlier programs have taught it.
  void reset();
  // Starts from any placed vertex. `cutoff` applies to the working costs. Without `perturb`, costs
  // are perturbed only once the method is seen to stall.
  SimplexStatus run(PivotBudget& budget, double cutoff, bool perturb);

 private:
  enum class Outcome { pivoted, retry, infeasible };

  struct Leaving {
    int position = -1;
    double sign = 0.0;  // 1 if it has to rise, -1 if it has to fall
    double violation = 0.0;
  };

  void complete_edge_weights();
  SimplexStatus find_feasible_duals(PivotBudget& budget);
  SimplexStatus iterate(PivotBudget& budget, double cutoff);
  void perturb_costs();
  void shift_costs_to_feasibility();
  void refactorize();
  void list_violations();
  void note_value(int position);

  Leaving choose_leaving();

  Outcome attempt_pivot(const Leaving& leaving);
  const Breakpoint* choose_entering(const Leaving& leaving);
  Outcome handle_dead_end(const Leaving& leaving);
  Outcome set_aside(int position);
  SimplexStatus conclude();
  void flip_bounds();
  void move_basics(const IndexedVector& column, double step);
  void update_reduced_costs(int entering, int leaving, double pivot, bool is_backward);
  void update_edge_weights(int position, double pivot);

  const ScaledProgram& program_;
  FactoredBasis& basis_;
  Vertex& vertex_;
  FarkasCertificate& certificate_;

  Shortlist candidates_;        // positions, by squared violation over edge weight
  std::vector<int> set_aside_;  // violated positions for which no sound pivot was found

  IndexedVector inverse_row_, column_, edge_products_, flip_column_;
  TableauRow pivot_row_;
  RatioTest ratio_test_;
  double objective_ = 0.0;
  int degenerate_pivots_ = 0;  // in a row
  int perturbations_ = 0;
  int setbacks_ = 0;
  bool seeks_feasible_duals_ = false;
};

}  // namespace kelley

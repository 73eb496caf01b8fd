// The two-phase bounded primal simplex method, with steepest-edge pricing.
//
// While basic variables are violated, the working costs are the slopes of the sum of violations.
// After that they are the program's. Edges are measured in a reference set of variables: all of
// them when the start is the logical basis, else those that are nonbasic at the start, for which
// the exact weights are known to be one.
//
// Bounds are shifted to leave degenerate vertices, so `optimal` and `unbounded` hold for the
// working bounds; whether the vertex is feasible for the true ones is for the caller to see.
#pragma once

#include "kelley/simplex/pivot_budget.hpp"
#include "kelley/simplex/ratio_test.hpp"
#include "kelley/simplex/sparse/farkas.hpp"
#include "kelley/simplex/sparse/shortlist.hpp"
#include "kelley/simplex/sparse/tableau_row.hpp"
#include "kelley/simplex/sparse/vertex.hpp"

namespace kelley {

class PrimalMethod {
 public:
  PrimalMethod(const ScaledProgram& program, FactoredBasis& basis, Vertex& vertex,
               FarkasCertificate& certificate)
      : program_(program), basis_(basis), vertex_(vertex), certificate_(certificate) {}

  // Starts from any placed vertex with the program's costs.
  SimplexStatus run(PivotBudget& budget, double dual_tolerance);
  // With `unbounded`: the direction, over all variables of the scaled program.
  const std::vector<double>& ray() const { return ray_; }
  // The last vertex of the second phase before bounds were perturbed, or nothing.
  const std::vector<Vertex::Variable>& feasible_values() const { return feasible_values_; }
  void forget_feasible_values() { feasible_values_.clear(); }

 private:
  enum class Outcome { moved, retry, unbounded };

  void start_edge_weights();
  void start_phase();
  void update_violation_costs();
  void refactorize();
  void perturb_bounds();
  SimplexStatus conclude_first_phase();

  void list_candidates();
  void note_price(int j);
  Outcome attempt_step(int entering);
  const Breakpoint* choose_leaving(int entering, double direction);
  Outcome handle_open_edge(int entering, double direction);
  Outcome set_aside(int entering);
  void move(int entering, double step);
  void update_prices(int entering, int position);

  const ScaledProgram& program_;
  FactoredBasis& basis_;
  Vertex& vertex_;
  FarkasCertificate& certificate_;

  std::vector<double> weights_;  // infinite for a variable that is set aside
  Shortlist candidates_;         // variables, by squared reduced cost over edge weight
  std::vector<char> is_reference_;
  std::vector<int> set_aside_;
  std::vector<double> ray_;
  std::vector<Vertex::Variable> feasible_values_;
  IndexedVector column_, inverse_row_, products_;
  TableauRow pivot_row_;
  RatioTest ratio_test_;
  double dual_tolerance_ = 0.0;
  int violated_count_ = 0;  // positive in the first phase
  int degenerate_steps_ = 0;
  int perturbations_ = 0;
  int setbacks_ = 0;
};

}  // namespace kelley

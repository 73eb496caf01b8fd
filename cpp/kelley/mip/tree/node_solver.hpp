// Solves the relaxation over the current box until it is fractional, closed or stuck, and passes
// its integral points to the incumbent. Nodes and dives both work through this.
#pragma once

#include "kelley/mip/conflict_analysis.hpp"
#include "kelley/mip/logic/node_logic.hpp"
#include "kelley/mip/planted_point.hpp"
#include "kelley/mip/relaxation/relaxation.hpp"
#include "kelley/mip/tree/incumbent.hpp"
#include "kelley/mip/variable_map.hpp"

namespace kelley {

// What a tree searches. Everything here outlives the search.
struct SearchProblem {
  const Model* model = nullptr;      // the user's, or a form of it with the same objective values
  const VariableMap* map = nullptr;  // to extended points; null for the user's own model
  Relaxation* relaxation = nullptr;
  Incumbent* incumbent = nullptr;
  const Settings* settings = nullptr;
  Monitor* monitor = nullptr;
  PlantedPoint planted = {};                          // in the variables of the model
  std::span<const ConditionalRow> conditionals = {};  // which the relaxation knows too
};

// A pivot takes about as long as reading so many entries of rows.
inline std::int64_t pivot_cost(const Model& model) {
  return std::int64_t{1000} + model.variable_count() + model.row_count();
}

enum class Finding : std::uint8_t {
  closed,      // the bound has reached the cutoff
  fractional,  // x has variables to branch on
  stuck,       // x is integral, but its rounding does not close the box
  failed,      // there is no x
  unbounded,
};

class NodeSolver {
 public:
  // Returns false if the box is empty from the start.
  bool start(const SearchProblem& problem);

  // Propagates and solves. `bound` comes in valid for the box, and is raised.
  Finding solve(NodeRequest::Purpose purpose, double& bound, NodeSolution& solution);
  // Solves the continuous problem with the integers fixed at x rounded, offers its point, and
  // returns a bound for that choice of the integers.
  double complete(const Vector& x, Effort effort = Effort::brief);
  // For a box that leaves each logical constraint one alternative: searches that piece of the
  // user's model, and offers its point.
  const Solution& solve_piece();
  int find_open_choice(const Vector& ray) const { return logic_.find_open_choice(domain_, ray); }
  // Whether the user's model has no point for the integers that were completed last.
  bool has_refused_last() const { return has_refused_last_; }
  bool is_last_completed(const Vector& x) const;
  Verdict offer(const Vector& x);
  // Hands a point in the user's variables to the relaxation, as a place for cuts.
  void learn(const Vector& user_x);
  // Conflict analysis: after the relaxation has closed the box, keeps the reason for propagation.
  void learn_conflict();
  // Takes in the lazy rows and the objective that the incumbent has gained since the last call.
  void catch_up();
  // Makes the current box that of the root.
  void commit_root();

  // Runs a step that narrows the domain and returns whether a point is left. A planted point that
  // is better than the incumbent has to stay.
  template <class Step>
  bool narrow(const char* name, const Step& step) {
    const bool must_stay = wants_planted() && holds_planted();
    const bool has_points = step();
    if (must_stay) problem_.planted.check(name, has_points && holds_planted());
    return has_points;
  }
  // With LP nodes, a failure is kept as a nogood.
  bool propagate();
  // No point of the root's box is below the ceiling, so propagation fails from now on.
  void exhaust();
  // Asserts that a planted point in the root's box is not lost to the nogood.
  void check_nogood(std::span<const Premise> nogood) const;
  // Asserts that a bound for the current box holds for a planted point in it.
  void check_bound(const char* step, double bound) const {
    if (bound > planted_objective_.upper) problem_.planted.check(step, !holds_planted());
  }

  // A box whose bound reaches this may be closed.
  double cutoff() const { return std::min(problem_.incumbent->cutoff(), ceiling_); }
  // No point with an objective above this is better than the incumbent at all.
  double ceiling() const { return ceiling_; }
  // Whether a point at the ceiling is a whole step better than the incumbent.
  bool has_steps() const { return ceiling_ < best_objective_; }
  // The least objective value, from the bound on, that an integral point can have.
  double round_up(double bound) const;

  const Model& model() const { return *problem_.model; }
  std::span<const ConditionalRow> conditionals() const { return problem_.conditionals; }
  double feasibility() const { return problem_.settings->feasibility; }
  const SearchStyle& style() const { return style_; }
  Relaxation& relaxation() { return *problem_.relaxation; }
  Monitor& monitor() { return *problem_.monitor; }
  Domain& domain() { return domain_; }
  const Domain& domain() const { return domain_; }
  // The variables that are fractional in the last solution.
  const std::vector<int>& fractional() const { return fractional_; }
  void set_fractional(const std::vector<int>& variables) { fractional_ = variables; }
  const Vector& root_lower() const { return root_lower_; }
  const Vector& root_upper() const { return root_upper_; }
  // The incumbent in the model's variables, which is exact for the integers; or empty.
  const Vector& best_x() const { return best_x_; }

 private:
  void find_objective_step();
  void learn_nogood();
  bool wants_planted() const { return planted_objective_.upper < ceiling_; }
  bool holds_planted() const { return problem_.planted.is_in(domain_.lower(), domain_.upper()); }

  void find_fractional(Vector& x);
  Finding give_up_point(NodeSolution& solution);
  bool leaks(const Vector& x);
  const Vector& to_user(const Vector& x);
  void to_model(const Vector& user_x, Vector& x) const;

  SearchProblem problem_;
  SearchStyle style_;
  Domain domain_;
  ConflictAnalysis analysis_;
  std::int64_t earlier_analysis_work_ = 0;  // of other searches
  bool is_exhausted_ = false;
  NodeLogic logic_;
  Vector unaligned_x_;  // the last solution, with the selectors as the relaxation left them
  Vector root_lower_;
  Vector root_upper_;
  std::vector<int> fractional_;
  Vector best_x_;
  double best_objective_ = infinity;
  double ceiling_ = infinity;
  double objective_step_ = 0.0;  // objective values are the offset plus multiples of this, or 0

  Interval planted_objective_{infinity, infinity};
  int lazy_rows_taken_ = 0;
  Vector last_completed_;
  bool has_refused_last_ = false;
  Vector user_x_;
  Vector scratch_x_;
  Vector leakages_;
  SparseMatrix scratch_row_;
};

}  // namespace kelley

// The best point so far, in the user's variables, and the one gate that every candidate passes.
#pragma once

#include "kelley/mip/logic/choices.hpp"
#include "kelley/model/evaluation.hpp"
#include "kelley/model/subsolver.hpp"

namespace kelley {

enum class Verdict : std::uint8_t {
  improves,
  no_better,   // feasible for the model
  infeasible,  // for the model or a known lazy row, or refused with known rows alone
  cut_off,     // by new lazy rows
};

// A continuous solve that the search can do without is brief, and may end at an iteration limit.
enum class Effort : std::uint8_t { brief, full };

// Invariant: x() is empty, or is exactly integral, feasible on the user's own data, and accepted
// by the lazy callback.
//
// A point that is handed in may be extended by selectors (see logic/choices.hpp), which then say
// how to round it. Fixing the integers also fixes the alternatives of the logical constraints.
class Incumbent {
 public:
  explicit Incumbent(Subsolver& solver) : solver_(solver) {}

  void start(const Model& model, const Settings& settings, Monitor& monitor);
  // Rounds the point, moves it within its bounds, and judges it. If the lazy callback refuses it
  // for a rounding error, a point just inside the rows takes its place.
  Verdict offer(const Vector& x);
  // Takes the point of another search of the same model, without lazy rows, if that is better.
  void adopt(const Incumbent& other);
  // Shows the lazy callback a point that is no candidate. `cut_off` means that this brought a new
  // row, and `infeasible` that it was refused with known ones.
  Verdict show_lazy_callback(const Vector& x);

  // Solves for the continuous variables again, more exactly, and takes that point if the bound
  // still closes its gap. A point from cuts on a curved boundary is only as accurate as the root of
  // the gap. Returns false if the incumbent turns out to owe more than the gap to its violations.
  // It is then replaced all the same, each later candidate is sharpened before it is taken, and the
  // search has to run again.
  bool sharpen(double bound);

  bool has_continuous() const { return std::ssize(model_->integers) < model_->variable_count(); }
  // Whether there is a route for the two solves below; oracles have none.
  bool can_solve_continuous() const { return !model_->has_oracle(); }
  bool can_solve_relaxed() const { return can_solve_continuous() && !choices_.has_products(); }
  // The model and the known lazy rows, with the integers fixed at x rounded. The solution is in
  // the minimising sense, has not been offered, and is valid until the next solve.
  const Solution& solve_with_integers_fixed(const Vector& x, Effort effort);
  // The same with the integers relaxed, and without the logical constraints.
  const Solution& solve_relaxed(Effort effort);
  // The same with only the alternatives fixed, which takes a search of its own.
  const Solution& solve_piece(const Vector& x);
  const Solution& last_piece() const { return piece_solution_; }

  const Model& model() const { return *model_; }
  const Subsolver& solver() const { return solver_; }
  const Choices& choices() const { return choices_; }
  bool has_logic() const { return has_logic_; }
  bool exists() const { return objective_ < infinity; }
  const Vector& x() const { return x_; }
  double objective() const { return objective_; }  // +infinity while there is no point
  double violation() const { return violation_; }
  // Whether x is outside its constraints by a visible part of the tolerance.
  bool uses_tolerance() const { return uses_tolerance_; }
  // A node whose bound reaches this cannot improve the objective by more than the allowed gap.
  double cutoff() const { return cutoff_; }
  // A final bound that reaches this is within the gap. It is at most the cutoff.
  double closing_bound() const { return closing_bound_; }
  const LinearRows& lazy_rows() const { return lazy_rows_; }

 private:
  void round(const Vector& x);
  bool evaluate_candidate(const Vector& x);
  bool refine_candidate();
  bool sharpen_candidate();
  void take_candidate();
  bool breaks_lazy_row() const;
  bool holds_lazy_row(SparseRow row, double lower, double upper) const;
  Verdict collect_lazy_rows();
  Verdict ask_lazy_callback();
  void prepare_continuous();
  const Solution& solve_continuous(double gap_fraction, Effort effort, Solution& solution);
  void reset_continuous();
  void fix_integers();  // at the candidate

  const Model* model_ = nullptr;
  const Settings* settings_ = nullptr;
  Monitor* monitor_ = nullptr;
  Vector x_;
  double objective_ = infinity;
  double violation_ = not_a_number;
  double cutoff_ = infinity;
  double closing_bound_ = infinity;
  bool uses_tolerance_ = false;
  bool sharpens_all_ = false;
  bool has_logic_ = false;

  Choices choices_;
  Vector candidate_;
  Vector extended_;  // what the candidate was rounded from, if the model has logic
  Vector last_refused_;
  Evaluation evaluation_;
  LinearRows lazy_rows_;

  Subsolver& solver_;
  Model continuous_;
  int continuous_lazy_rows_ = -1;  // -1 until continuous_ is a copy of this model
  Solution continuous_solution_;
  Solution sharpened_;
  Solution piece_solution_;
};

}  // namespace kelley

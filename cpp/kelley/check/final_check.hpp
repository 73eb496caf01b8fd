// The one gate. Every route returns through it, and it believes no status that it cannot confirm
// on the user's own data.
#pragma once

#include "kelley/check/proof.hpp"
#include "kelley/model/monitor.hpp"

namespace kelley {

// Afterwards:
// - x is present only if it is within bounds, exactly integral where it must be, and feasible;
// - `optimal` has a closed gap, by a bound proven here from the multipliers if there are no
//   integers, and by the search otherwise;
// - `infeasible` has crossed bounds, a Farkas certificate, or the word of an integer search;
// - `unbounded` has a feasible point and an improving ray.
// A claim that falls short is refined while the monitor allows, and one that fails becomes
// `stalled`.
class FinalCheck {
 public:
  // Judges the solution, and leaves it in the minimising sense. `latest`, if given, is an
  // evaluation of this model, which is reused if it is at the same point.
  void confirm(const Model& model, const Settings& settings, Monitor& monitor, Solution& solution,
               const Evaluation* latest = nullptr);
  // The same for a claim of `optimal` by a route that has others behind it. Returns whether the
  // claim holds, and does so without the allowances for a zero objective or for an equation's last
  // place.
  enum class Refining : bool { no, yes };
  bool accepts(const Model& model, const Settings& settings, Monitor& monitor, Solution& solution,
               Refining refining = Refining::no);
  // Completes a confirmed solution: its gap and message, and the user's sense of the objective.
  static void present(const Model& model, Solution& solution);

  void run(const Model& model, const Settings& settings, Monitor& monitor, Solution& solution) {
    confirm(model, settings, monitor, solution);
    present(model, solution);
  }

 private:
  const Evaluation& evaluate(const Model& model, const Vector& x, const Evaluation* latest);
  void check_certificate(const Model& model, const Settings& settings, Monitor& monitor,
                         Solution& solution);
  void check_point(const Model& model, const Settings& settings, Monitor& monitor,
                   Solution& solution, const Evaluation* latest, Refining refining);
  bool check_gap(const Evaluation& point, const Settings& settings, Solution& solution);

  Evaluation evaluation_;
  Proof proof_;
};

// If the lower side of a variable or row is above its upper side, says so in the solution.
bool report_crossed_bounds(const Model& model, Solution& solution);

// The sentence for a solution that has none of its own.
const char* default_message(Status status);

}  // namespace kelley

// Finds the holds of an answer, and the point at which their conditions hold.
//
// An answer is only as good as its gap. So its holds are checked, and its point is polished, by
// Newton steps on the conditions. They use the matrix that an adjoint needs anyway.
#pragma once

#include "kelley/derivative/conditions.hpp"
#include "kelley/derivative/saddle_solver.hpp"

namespace kelley::derivative {

// One thread's means of settling one member after another. A subclass makes use of the outcome.
class Settler {
 public:
  Settler(const Model& shape, const Plan& plan) : conditions_(shape, plan), solver_(plan) {}
  virtual ~Settler() = default;

 protected:
  // Calls use() at least once, and the last call counts. Returns false if nothing settled, so that
  // this call had the answer as it was given.
  bool settle(const Model& model, const Answers& answers, std::ptrdiff_t member);
  // The solver has the factors of the conditions' system. If `has_stepped`, the point has since
  // taken a last step, which was exact or tiny.
  virtual void use(bool has_stepped) = 0;

  Conditions conditions_;
  SaddleSolver solver_;
  SaddleVector step_;

 private:
  // Guessed holds must be confirmed as they are. Doubted ones may be corrected by the signs. The
  // last resort may also leave the conditions without an exact solution, as a degenerate member's
  // can be.
  enum class Holds { guessed, doubted, last_resort };

  void predict_holds();
  bool try_close_decisions();
  bool confirm(Holds holds);
};

}  // namespace kelley::derivative

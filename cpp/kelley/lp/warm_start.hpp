// What the answer to one problem says about a similar one. All of it is guesswork: a poor guess
// costs time, and the final check stands between it and any status.
#pragma once

#include "kelley/model/model.hpp"
#include "kelley/model/solution.hpp"
#include "kelley/simplex/simplex.hpp"

namespace kelley {

// The duals of an earlier result, in the user's sense. With the point in Settings::start, they
// name the rows and bounds that were active, and weigh the curvature of the constraints.
struct StartDuals {
  Vector rows;
  Vector bounds;
  Vector constraints;

  bool fits(const Model& model) const {
    return bounds.size() == model.variable_count() && rows.size() == model.row_count() &&
           constraints.size() == model.constraint_count();
  }
};

// The same for one model, in its minimising sense.
class ActiveSet {
 public:
  // The point and the duals must fit the model. What has a clear dual is held on the side that its
  // sign names, and a variable also where the point has it on a bound.
  void guess(const Model& model, const Vector& x, const StartDuals& duals);

  const Basis& sides() const { return sides_; }  // `basic` is whatever is not held
  const Multipliers& multipliers() const { return multipliers_; }
  // The earlier point, with the variables that are held moved onto their bounds.
  const Vector& x() const { return x_; }
  // For a linear model: as many held as there are variables, so far as the point has them.
  const Basis& complete_basis(const Model& model, const StartDuals& duals);

 private:
  Basis sides_;
  Multipliers multipliers_;
  Vector x_;
  Vector activities_;
};

// The answers along a run of similar problems. While they move steadily, as in a sweep, the next
// start is extrapolated from the last two, which spares a Newton round.
class Trail {
 public:
  void clear() { length_ = 0; }
  // A solution without a point is passed over, and one of another shape begins a new trail.
  void extend(const Model& model, const Solution& solution);
  // Returns false, and writes nothing, if the trail says nothing about this model.
  bool predict(const Model& model, Vector& x, StartDuals& duals) const;

 private:
  int length_ = 0;
  Vector x_;
  StartDuals duals_;
  // From the answer before the last to the last.
  Vector step_;
  Vector constraint_dual_step_;
  bool is_steady_ = false;
};

}  // namespace kelley

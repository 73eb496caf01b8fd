// The debug mode of the integer search. A feasible point is planted, and each reduction, cut and
// bound asserts that it keeps the point. A step that argues by dominance or symmetry first moves
// the point to one that is as good.
#pragma once

#include <functional>
#include <stdexcept>

#include "kelley/mip/linear_form.hpp"
#include "kelley/model/model.hpp"

namespace kelley {

struct Formulation;

// Its message names the step.
struct LostPointError : std::logic_error {
  using std::logic_error::logic_error;
};

// The point in the variables of one form of the model. Without a point each call returns at once.
class PlantedPoint {
 public:
  // Calls solve(), during which this thread's searches of the model follow x.
  static void follow_during(const Model& model, const Vector& x,
                            const std::function<void()>& solve);
  // The point that is planted in this model, if any.
  static PlantedPoint of(const Model& model);

  explicit operator bool() const { return is_planted_; }
  Vector& x() { return x_; }
  const Vector& x() const { return x_; }

  // Gives the variables that a formulation has gained the least values that it allows.
  void extend(const Formulation& formulation);
  bool is_in(const Vector& lower, const Vector& upper) const;
  // The model's objective at the point, less and plus its uncertainty.
  Interval objective(const Model& model) const;

  // Each throws LostPointError unless the point is kept.
  void check(const char* step, bool is_kept) const;
  void check_model(const char* step, const Model& model, double feasibility) const;
  void check_formulation(const char* step, const Formulation& formulation) const;
  // A form that is to be at most zero within the box.
  void check_cut(const char* step, const LinearForm& cut, const Vector& lower,
                 const Vector& upper) const;

 private:
  double uncertainty(SparseRow row) const;
  bool satisfies(SparseRow row, double lower, double upper) const;

  bool is_planted_ = false;
  Vector x_;
};

}  // namespace kelley

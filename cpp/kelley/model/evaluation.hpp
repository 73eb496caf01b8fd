// A model evaluated at one point, on the user's own unscaled data: the measurements behind every
// status. A route that stops on these has made the same test as the final check.
#pragma once

#include "kelley/model/model.hpp"
#include "kelley/model/settings.hpp"

namespace kelley {

// Every accessor is valid after evaluate(), while the model lives and is unchanged.
class Evaluation {
 public:
  void evaluate(const Model& model, const Vector& x);

  const Model& model() const { return *model_; }
  const Vector& x() const { return x_; }
  double objective() const { return objective_; }
  const Vector& objective_gradient() const { return objective_gradient_; }  // over all variables
  const Vector& activities() const { return activities_; }                  // rows * x
  // How far the row is outside its sides; negative inside.
  double row_excess(int i) const {
    return std::max(model_->row_lower[i] - activities_[i], activities_[i] - model_->row_upper[i]);
  }
  double constraint_value(int i) const { return values_[i]; }
  // Local to the support of constraint i, and padded.
  const double* constraint_gradient(int i) const { return gradients_.data() + offsets_[i]; }

  // The largest violation of a bound, row or constraint as given; infinite where a value is NaN.
  // Integrality is not measured: the final check rounds before it evaluates.
  double violation() const { return violation_; }
  // Whether the violation is within the tolerance, both as given and with rows of unit size.
  bool is_feasible(double feasibility) const { return strict_violation_ <= feasibility; }
  double strict_violation() const { return strict_violation_; }

 private:
  void evaluate_objective();
  void evaluate_constraints();
  void measure_violation();
  double row_violation_beside_terms();
  double constraint_violation_beside_terms(int i, double excess);
  double unit_of(int j);

  const Model* model_ = nullptr;
  Vector x_;
  double objective_ = 0.0;
  Vector objective_gradient_;
  Vector activities_;
  Vector values_;
  Vector gradients_;
  std::vector<std::ptrdiff_t> offsets_;
  Vector local_gradient_;
  Vector units_;  // empty until unit_of() is asked
  double violation_ = 0.0;
  double strict_violation_ = 0.0;
};

// The largest |objective - bound| that the final check counts as closed: `gap` times the objective.
// An objective that is itself within `gap` of zero, both as given and with coefficients of unit
// size, has no relative gap, and may be that far from its bound.
double allowed_gap(const Model& model, double objective, double gap);

// What a route aims at. It is the same, but stays relative far further towards zero, so that an
// optimum of 1e-12 is not taken for 0. A route that cannot reach it may settle for the above.
double aimed_gap(const Evaluation& point, double gap);

// `gap` times the larger of the objective and its largest coefficient, or 1 if that is smaller. No
// uncertainty of the data, such as their rounding or a concave part, may leave more than this.
double widest_gap(const Model& model, double objective, double gap);

}  // namespace kelley

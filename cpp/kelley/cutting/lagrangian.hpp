// Baron's subproblem: the minimum of a quadratic model's Lagrangian at given prices.
#pragma once

#include "kelley/check/proof.hpp"
#include "kelley/cutting/dual_master.hpp"
#include "kelley/linalg/factor/cholesky.hpp"
#include "kelley/qp/active_set_qp.hpp"

namespace kelley {

class Lagrangian {
 public:
  // The model must outlive this, and its functions must be quadratics.
  explicit Lagrangian(const Model& model) : model_(&model) {
    program_.reset(model.variable_count());
  }

  // `near` is where minimisers are looked for when there are many, or none.
  void set_prices(const Prices& prices, const Vector& near);
  bool is_singular() const { return is_singular_; }

  // Variation I. The prices of the bounds are left out, and the bounds are kept.
  QpStatus minimize_within_bounds(Monitor& monitor) { return minimize(true, monitor); }
  // Variation II: the closed form, unless the matrix is singular.
  QpStatus minimize_freely(Monitor& monitor);

  // After `optimal`. Where the Lagrangian has no minimum, the point is one far down its slope.
  const Evaluation& point() const { return point_; }
  // The prices, with the cuts at the point.
  const Multipliers& multipliers() const { return multipliers_; }
  // What they prove, as seen from a point near the optimum.
  double proven_bound(const Evaluation& near) { return proof_.bound(near, multipliers_); }
  bool proves_infeasible(const Evaluation& near) {
    return proof_.proves_infeasible(near, multipliers_);
  }

 private:
  QpStatus minimize(bool keeps_bounds, Monitor& monitor);
  void find_gradient(const Vector& x, bool prices_bounds);
  void finish_at(const Vector& x);

  const Model* model_;
  Prices prices_;
  Vector near_;
  DenseMatrix hessian_;
  Cholesky factor_;
  bool is_singular_ = false;
  ActiveSetQp program_;
  Vector gradient_;
  Evaluation point_;
  Multipliers multipliers_;
  Proof proof_;
};

}  // namespace kelley

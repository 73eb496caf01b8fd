// Follows the central path of the homogeneous embedding of a conic form,
//
//   Px + A'z + q tau = 0,   Ax + s - b tau = 0,   kappa + q'x + b'z + x'Px / tau = 0,
//
// by Mehrotra's predictor and corrector. The embedding has a path whether or not the problem has an
// interior, a feasible point or an optimum.
#pragma once

#include "kelley/barrier/conic_form.hpp"
#include "kelley/barrier/dual_settling.hpp"
#include "kelley/barrier/newton_system.hpp"

namespace kelley::barrier {

// Steps are damped as if there were bounds at these multiples of the sizes of x and of z.
struct Reach {
  double primal;
  double dual;
  double start = 1.0;  // how many times deeper than is needed the first slacks lie in their cones
  double dual_start = 1.0;  // the same for the multipliers
};

// Invariants: s and z are strictly inside their cones, x is in the domain of every function, the
// form is expanded at x, and the point is scaled to tau = 1. So if there is no optimum, z grows
// along a certificate of infeasibility or x grows along a ray, and kappa grows with them.
class CentralPath {
 public:
  explicit CentralPath(ConicForm& form) : form_(form), blocks_(form.blocks), system_(form) {}
  // Prepares a new path, of the form as it is now. That counts as work (see watch.hpp).
  void load(Reach reach, int threads);

  // Each returns false if floating point allows no further progress. Both count their work (see
  // watch.hpp), and a path that is abandoned cannot go on.
  bool start();
  bool advance();
  // See DualSettling. Returns false with smooth functions.
  bool settle_duals(Vector& x, Vector& z);

  const Vector& x() const { return point_.x; }
  const Vector& z() const { return point_.pair.z; }
  // How far kappa has outgrown its place on a path that leads to an optimum.
  double divergence() const { return point_.kappa / first_kappa_; }
  // The embedding's complementarity, as a fraction of its first value.
  double remaining() const { return remaining_; }
  // s'z and the objective, in the model's units and without its constants.
  double gap() const;
  double objective() const;
  const SparseLdl& factors() const { return system_.factors(); }

 private:
  // In a step, x is the change beyond x * tau, which is all that survives the scaling to tau = 1.
  struct Point {
    Vector x;
    Pair pair;
    double tau = 1.0;
    double kappa = 1.0;
  };

  void estimate_start();
  void factorize(const Damping& damping);
  Damping choose_damping();
  double wanted_accuracy() const;
  void find_homogeneous_part();
  void find_step(double reduction, double kappa_target, double accuracy, Point& step);
  void find_corrected_step(double centering, double second_order);
  double lengthen_step(double centering);
  double longest_step(const Point& step) const;
  bool take_step(double length, double reduction, double shortest);
  void tilt_shift(double kept);
  bool accepts_trial(double length, double reduction);
  double mu_at(const Point& point) const;

  ConicForm& form_;
  const ConeBlocks& blocks_;
  NewtonSystem system_;
  Reach reach_ = {1.0, 1.0};
  Scaling scaling_;
  DualSettling settling_{form_, system_, scaling_};
  int degree_ = 1;
  double tilt_ = 1.0;  // see Damping
  double x_size_ = 1.0;
  double z_size_ = 1.0;

  Point point_;
  Vector primal_residual_;
  Vector dual_residual_;
  double first_kappa_ = 1.0;
  double remaining_ = 1.0;

  Point homogeneous_;  // the response to a unit change in tau
  double tau_pivot_ = 1.0;
  Point predicted_;
  Point step_;
  Point trial_;
  Pair second_order_;
  Vector target_;
  double kappa_target_ = 0.0;
  Vector primal_side_;
  Vector dual_side_;
  mutable Vector slopes_;
};

}  // namespace kelley::barrier

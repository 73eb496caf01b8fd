// The Hessian of the Lagrangian, as the master's objective: the objective's own curvature, each
// constraint's times a weight, and a small proximal term that makes the sum positive definite.
#pragma once

#include "kelley/newton/cone_terms.hpp"

namespace kelley {

// The master's H is the Hessian divided by scale(). When one quadratic is the only source, H is
// then the same in every round, and its factor is kept.
class Curvature {
 public:
  // Guesses the weights, and the metric of the proximal term, from the diagonals at the start.
  // Both follow any scaling of the variables, the constraints and the objective.
  // The cones' terms must outlive this.
  void start(const Evaluation& point, ConeTerms& cones);

  // Writes the master's H, unless that is already right.
  void assemble(const Evaluation& point, ActiveSetQp& master);
  double scale() const { return scale_; }
  // The same without the objective, and not divided by any scale.
  void write_constraints_alone(const Evaluation& point, DenseMatrix& hessian);

  // The multiplier that the constraint would need if it were alone; positive.
  double natural_weight(int constraint) const { return natural_weights_[constraint]; }
  double weight(int constraint) const { return weights_[constraint]; }
  // The weight that the master's H was last written with.
  double assembled_weight(int constraint) const { return scale_ * assembled_weights_[constraint]; }
  void set_weight(int constraint, double weight);
  // For a constraint without a multiplier. Its weight falls ever faster, and soon is zero: dropped
  // at once, it could leave H singular while the constraint still matters.
  void fade(int constraint);

  // The proximal term's part in step'H step, in the Lagrangian's units.
  double proximal_energy(const Vector& step) const;
  void weaken_proximal_term();
  void reset_proximal_term();
  // Returns false once it is as strong as it may be.
  bool strengthen_proximal_term();

 private:
  double guess_weight(const Evaluation& point, int constraint);
  void read_diagonal(const ConvexFunction& function, const Vector& x);
  void measure_flat_variables(const Evaluation& point);
  void write(const Evaluation& point, double objective_weight, double scale, DenseMatrix& hessian);
  bool is_current(const Model& model);

  ConeTerms* cones_ = nullptr;
  Vector natural_weights_;
  Vector weights_;
  Vector fade_factors_;
  Vector metric_;    // the diagonal of the first Hessian, with its zeros filled in
  Vector proximal_;  // the term's diagonal in H
  Vector diagonal_;
  Vector assembled_weights_;
  std::vector<Triplet> entries_;
  std::vector<const double*> whole_matrices_;
  Vector whole_weights_;
  double scale_ = 1.0;
  double starting_fraction_ = 0.0;  // a definite objective needs next to no proximal term
  double curved_fraction_ = 0.0;
  double flat_fraction_ = 0.0;
  bool is_constant_ = false;  // every function is a quadratic
  bool is_assembled_ = false;
};

}  // namespace kelley

// The change of variables x = constants + Mz that removes defined variables and their rows, and
// measures the other variables from a centre.
//
// Squares of defined variables are multiplied out: |Az - b|^2 becomes z'A'Az - 2 b'Az + b'b. If the
// fit is close, those terms cancel. A centre near the fit leaves a small b, and nothing to cancel.
//
// The bound of an integer search cannot be checked afterwards. So with integers the objective is
// lowered by the most that rounding could have raised it, at any point: it is a relaxation, whose
// bounds hold for the original however much has cancelled.
#pragma once

#include "kelley/unlift/definitions.hpp"
#include "kelley/unlift/reduction.hpp"
#include "kelley/unlift/squares.hpp"

namespace kelley {

class Substitution final : public Reduction {
 public:
  // The centre is a point of the original, whole where it must be. Its defined variables are
  // ignored.
  Substitution(const Model& original, std::vector<Definition> definitions, Vector center);

  // Nothing else may be called unless this is true.
  bool is_valid() const { return is_valid_; }
  // The objective is lowered by this fraction of the sum of its diagonal terms and its constant.
  double margin() const { return margin_; }
  // That constant: what the squares of the defined variables add up to at z = 0.
  double squares_at_center() const { return squares_at_center_; }

  Vector reduce_point(const Vector& x) const override;
  Vector restore_point(const Vector& z) const override;
  Vector restore_ray(const Vector& ray) const override;
  void restore_multipliers(const Vector& x, Multipliers& multipliers) const override;

 private:
  void form_expansion();
  void shift_sides();
  bool is_changed(const ConvexFunction& function) const;
  QuadraticTerms expand(const Quadratic& function, SparseMatrix& roots) const;
  void substitute_objective(QuadraticBuilder& builder);
  void lower_objective(const SparseMatrix& roots, QuadraticTerms& terms);
  std::shared_ptr<const ConvexFunction> substitute(const ConvexFunction& function,
                                                   QuadraticBuilder& builder) const;
  std::shared_ptr<const ConvexFunction> substitute_cone(const ConicFunction& cone) const;

  std::vector<Definition> definitions_;
  Vector constants_;
  SparseMatrix expansion_;  // M
  double margin_ = 0.0;
  double squares_at_center_ = 0.0;
  bool is_valid_ = true;
};

}  // namespace kelley

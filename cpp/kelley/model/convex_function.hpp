// A convex function g, seen through its value, a subgradient and its curvature.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "kelley/linalg/dense.hpp"
#include "kelley/linalg/sparse_matrix.hpp"

namespace kelley {

// A function recedes along a direction if it never grows there. It is grazing if that rests on
// terms that cancel, as on the boundary of a cone or in the null space of a Q.
enum class Recession { none, grazing, clear };

class Cone;
class ConicFunction;
class ConvexFunction;
class Quadratic;

// g(x) = the sum of the terms + linear'x + constant, with `linear` local to the support of g.
struct ConvexSum {
  std::vector<std::shared_ptr<const ConvexFunction>> terms;
  Vector linear;
  double constant = 0.0;
};

// A point x always has all of the model's variables. Gradients and curvature are local: entry k
// belongs to variable support()[k], so the cost of a function does not grow with the model.
// Outside its domain a function's value is +infinity, and its gradient is not written.
// The const methods may be called from several threads at once.
class ConvexFunction {
 public:
  // Names the class, for the loader and for the barrier's choice of a block. Any other code asks
  // the function what it can do, and treats one that it does not know by its cuts and curvature.
  enum class Kind { quadratic, cone, oracle, expression, nonsymmetric_cone, logic, semidefinite };

  virtual ~ConvexFunction() = default;

  Kind kind() const { return kind_; }
  // Whether g is convex only once a choice is made, which takes a search (see logic.hpp).
  bool is_logical() const { return kind_ == Kind::logic; }
  // The variables that g depends on, ascending.
  const std::vector<int>& support() const { return support_; }
  int support_size() const { return static_cast<int>(support_.size()); }
  void set_support(std::vector<int> support) { support_ = std::move(support); }
  // The largest coefficient, or 1 where there is none: g / size() has unit size.
  double size() const { return size_; }
  // The same for the coefficients of variable support()[k] alone, where that is known.
  virtual double coefficient_size(int /*k*/) const { return size_; }
  // The same once that variable is measured in this unit.
  virtual double size_in_unit(int k, double unit) const { return coefficient_size(k) * unit; }
  // Of the gradient and the Hessian, as far as the data show.
  virtual double count_nonzeros() const { return support_size(); }

  virtual double value(const Vector& x) const;
  // Returns g(x) and writes a subgradient, padded with zeros to padded(support_size()) entries.
  virtual double linearize(const Vector& x, double* gradient) const = 0;

  // Appends weight times the Hessian at x: the lower triangle, in local indices, with a pattern
  // that does not depend on x. A function without known curvature appends nothing.
  virtual void append_curvature(const Vector& x, double weight,
                                std::vector<Triplet>& entries) const;
  // Adds weight times the Hessian at x to a full symmetric matrix over all of the variables.
  virtual void add_curvature(const Vector& x, double weight, DenseMatrix& hessian) const;

  // An anchor names one affine function below g. Unless a subclass says otherwise it is a point,
  // in local indices, and names the tangent there.
  virtual void anchor_at(const Vector& x, Vector& anchor) const;
  // Writes the gradient as linearize does and returns the constant: g(x) >= gradient'x + constant.
  virtual double minorant(const Vector& anchor, double* gradient) const;

  // Adds weight times the magnitudes of the terms that the minorant sums for each entry of its
  // gradient, and returns the same for its constant. Rounding is judged beside these.
  virtual double add_minorant_terms(const Vector& anchor, double weight, double* terms) const = 0;
  virtual bool is_anchored_at_points() const { return true; }

  // What the final check holds to the tolerance, at a point where g has a positive value. That is
  // the value itself, unless it can hide how far outside the point is.
  virtual double violation(const Vector& /*x*/, double value) const { return value; }
  // The magnitude of the terms of that violation, given the gradient at x.
  virtual double violation_terms(const Vector& x, const double* gradient) const;

  // Whether g never grows along the direction, up to rounding. False where that is not known.
  virtual bool recedes(const Vector& direction) const {
    return recession(direction) != Recession::none;
  }
  // The same in more detail, from a kind of function that can tell.
  virtual Recession recession(const Vector& /*direction*/) const { return Recession::none; }

  // The function as a sum of convex terms, each of which may get its own cuts, if it is one.
  virtual std::optional<ConvexSum> as_sum() const { return std::nullopt; }
  // Each is this function, or null: if it stands for any cone, for a second-order cone, or if it is
  // a quadratic. A method that knows more about those may use it.
  virtual const ConicFunction* as_conic() const { return nullptr; }
  virtual const Cone* as_cone() const { return nullptr; }
  virtual const Quadratic* as_quadratic() const { return nullptr; }
  // Whether it is known only by calls into the caller's code, and so has no curvature.
  virtual bool is_oracle() const { return false; }
  // Whether its boundary has edges, along which Newton steps crawl.
  virtual bool has_edges() const { return false; }
  // True where convexity is taken on trust. Such a function throws NonconvexError on evidence.
  virtual bool is_assumed_convex() const { return false; }

  // Copies the entries of x on the support.
  void gather(const Vector& x, Vector& local) const;
  // Adds weight times a padded local vector to one over all of the variables.
  void scatter(double weight, const double* local, Vector& target) const;

 protected:
  explicit ConvexFunction(Kind kind) : kind_(kind) {}

  // x in local indices: x itself if the support is full, else a copy that lasts until the next
  // call.
  const Vector& restrict(const Vector& x) const;

  std::vector<int> support_;
  double size_ = 1.0;

 private:
  Kind kind_;
};

}  // namespace kelley

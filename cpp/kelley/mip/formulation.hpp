// A model in the form that outer approximation needs: a linear program with integers, and convex
// nonlinear constraints on affine functions of its variables.
#pragma once

#include <map>

#include "kelley/mip/linear_form.hpp"
#include "kelley/mip/logic/conditional_row.hpp"
#include "kelley/mip/planted_point.hpp"
#include "kelley/model/model.hpp"

namespace kelley {

enum class ConstraintKind : std::uint8_t {
  // The sum of the squared arguments <= limit * scale, with both factors nonnegative. That is a
  // quadratic if the scale is constant, and a norm if it is the limit.
  squares,
  // The square root of the one argument <= limit, where each of its variables has two values.
  binary_root,
  // weight * function(arguments) <= limit. The scale is one, or is a binary switch whose zero
  // puts the arguments at `off_point`.
  function,
};

// "Limit" is the affine right side of the constraint, and "scale" the divisor of its perspective.
struct NonlinearConstraint {
  ConstraintKind kind = ConstraintKind::squares;
  LinearForm limit;
  LinearForm scale = LinearForm::of_constant(1.0);
  std::vector<LinearForm> arguments;

  std::shared_ptr<const ConvexFunction> function;  // one argument for each of its support
  double weight = 1.0;
  Vector off_point;

  bool is_oracle() const { return function && function->is_oracle(); }
};

struct Formulation {
  Model linear;  // with sparse rows; its measures are not kept up
  std::vector<NonlinearConstraint> nonlinear;
  std::vector<ConditionalRow> conditionals;
  int user_variables = 0;  // the length of the points that the functions take
  // Presolve has fixed an integer because its other values are no better.
  bool lacks_dominated_integers = false;
  PlantedPoint planted;

  int add_variable(double lower, double upper, double cost = 0.0);
  // lower <= form <= upper.
  void add_row(const LinearForm& form, double lower, double upper);
  const SparseMatrix& rows() const { return linear.rows.sparse(); }
  Interval range(const LinearForm& form) const { return form.range(linear.lower, linear.upper); }
  std::vector<char> integer_mask() const;
};

// For some quadratics of a model, forms whose squares sum to x'Qx. The others get a factor of Q.
using SquareRoots = std::map<const ConvexFunction*, std::vector<LinearForm>>;

// The model's variables come first, then the selectors of its logic (see logic/choices.hpp). Each
// term of a sum gets a variable above it.
Formulation formulate(const Model& model, const SquareRoots& roots = {});
// Those of a factor of its Q.
std::vector<LinearForm> square_roots_of(const ConvexFunction& quadratic);

// Evaluates the functions of nonlinear constraints at values of their arguments.
class ConstraintEvaluator {
 public:
  explicit ConstraintEvaluator(const Formulation& formulation)
      : point_(formulation.user_variables) {}

  // The weighted value; +infinity outside the domain.
  double value(const NonlinearConstraint& constraint, const Vector& arguments);
  // The same, and +infinity also where the gradient is not finite.
  double linearize(const NonlinearConstraint& constraint, const Vector& arguments,
                   Vector& gradient);

 private:
  void place(const NonlinearConstraint& constraint, const Vector& arguments);

  Vector point_;
};

}  // namespace kelley

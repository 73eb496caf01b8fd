// Arithmetic on expressions that keeps them in the form in which the rules of shape.hpp bite.
#pragma once

#include <string>
#include <unordered_map>

#include "kelley/io/convexity/shape.hpp"

namespace kelley::expression {

// A value is a combined AffineForm over the nodes of graph(), none of which is a sum. Equal nodes
// are stored once. A result equals the plain one within the box and the domain conditions.
// An undefined constant, or growth past a fixed budget, throws ProblemError.
class Algebra {
 public:
  struct Power {
    AffineForm base;
    double exponent;
  };

  explicit Algebra(std::span<const Interval> box);

  AffineForm multiply(const std::vector<Power>& factors);
  AffineForm exp(const AffineForm& value);
  AffineForm log(const AffineForm& value);
  AffineForm abs(const AffineForm& value);
  // The same value, with its quadratic terms as squares if only together they are convex or
  // concave.
  AffineForm with_squares(const AffineForm& value);

  // For a variable that no value holds yet.
  void set_range(int variable, Interval range) { shapes_[variable] = affine_shape(range); }

  const Graph& graph() const { return graph_; }
  Shape shape_of(const AffineForm& value) const;
  // Affine forms that must not be negative for a logarithm or a root, where the box leaves it open.
  const std::vector<AffineForm>& domain_conditions() const { return domain_conditions_; }
  // Counts work that may grow faster than the input.
  void spend(std::size_t terms);

 private:
  // The coefficient times the product of nodes to their exponents.
  struct Monomial {
    double coefficient = 1.0;
    AffineForm powers;
  };

  int intern(Node node);
  int intern_value(const AffineForm& value);
  AffineForm apply(Operation operation, const AffineForm& value);
  AffineForm as_squares(const Polynomial& polynomial);
  int intern_base(const AffineForm& base, double exponent);
  void include(Monomial& monomial, const AffineForm& base, double exponent);
  void include_node(Monomial& monomial, int node, double exponent);
  AffineForm finish(Monomial monomial);
  std::optional<AffineForm> divide_out(const Monomial& monomial);
  std::optional<AffineForm> distribute(const Monomial& monomial);
  void require_nonnegative(int node);
  bool is_nonnegative(int node) const { return shapes_[node].range.lower >= 0.0; }

  Graph graph_;
  std::vector<Shape> shapes_;
  std::unordered_map<std::string, int> known_;
  std::vector<AffineForm> domain_conditions_;
  std::size_t spent_ = 0;
};

}  // namespace kelley::expression

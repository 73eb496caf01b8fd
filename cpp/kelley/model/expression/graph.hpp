// An expression as a list of operations, each of whose arguments stands before it.
#pragma once

#include <cstdint>
#include <optional>

#include "kelley/model/expression/polynomial.hpp"

namespace kelley::expression {

enum class Operation : std::uint8_t {
  variable,
  sum,      // the constant, plus each argument times its coefficient
  product,  // of each argument to the power of its coefficient
  exp,
  log,
  abs,
  power,  // the first argument to the power of the second; simplifying removes it
};

// What a factor u^a is for u < 0. A proof of convexity that rests on u >= 0 within the bounds must
// hold outside them too, or a tangent taken there could cut off feasible points.
enum class Branch : std::uint8_t {
  natural,    // a is whole, and the power is the usual one
  undefined,  // u < 0 is outside the domain
  zero,       // a > 1, and the power goes on as 0
};

struct Node {
  Operation operation = Operation::variable;
  AffineForm arguments;               // its "variables" are earlier nodes
  std::vector<Branch> branches = {};  // one for each factor of a simplified product

  const std::vector<Term>& terms() const { return arguments.terms; }
  int argument() const { return arguments.terms.front().variable; }
};

// Invariant: the variables come first, so node j is variable j, and an AffineForm over nodes that
// uses no others is one over the variables. In a simplified graph no sum is an argument of a sum,
// and the arguments of a node ascend.
using Graph = std::vector<Node>;

bool is_affine(const Graph& graph, int node);
// The node as a sum: itself, or its terms if it is one.
AffineForm form_of(const Graph& graph, int node);
// Whether the node is the square of an affine node, or the product of two.
bool is_quadratic(const Graph& graph, int node);
// Splits a sum into its variables with its constant, and the other terms, which it returns.
std::vector<Term> split_affine(const Graph& graph, const AffineForm& form, AffineForm& affine);

// The sum multiplied out and combined, unless it has another kind of term or grows too large.
std::optional<Polynomial> as_polynomial(const Graph& graph, const AffineForm& form);
// The affine forms of which the node is the Euclidean norm: one for an absolute value.
std::optional<std::vector<AffineForm>> members_of_norm(const Graph& graph, const Node& node);
// The sum as a cone, if it is an affine part plus one Euclidean norm or absolute value; else null.
std::shared_ptr<Cone> as_cone(const Graph& graph, const AffineForm& form);

// The nodes that a sum uses, ascending.
std::vector<int> find_used(const Graph& graph, const AffineForm& form);
// Those nodes, numbered afresh, and last the sum itself. `support` receives the old
// numbers of the variables.
Graph extract(const Graph& graph, const AffineForm& form, std::vector<int>& support);

}  // namespace kelley::expression

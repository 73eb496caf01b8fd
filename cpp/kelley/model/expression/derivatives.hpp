// The value and the exact derivatives of the last node of a simplified graph.
#pragma once

#include "kelley/model/expression/graph.hpp"

namespace kelley::expression {

// One point, in the graph's own variables. It keeps its memory from one point to the next.
class Sweep {
 public:
  // +infinity outside the domain, and where a number overflows.
  double evaluate(const Graph& graph, const double* x);
  // After a finite evaluate(). False if a derivative overflows.
  bool differentiate(const Graph& graph);

  // After differentiate(): the derivative of the last node in each node, the variables first ...
  const std::vector<double>& adjoints() const { return adjoints_; }
  // ... and that of a node in each of its arguments.
  const double* partials(int node) const { return partials_.data() + starts_[node]; }
  // The second derivatives of a node other than a sum in its arguments: the lower triangle by rows.
  void second_partials(const Graph& graph, int node, std::vector<double>& triangle);
  // After evaluate(): the sum of the magnitudes of the terms of the last node.
  double magnitude(const Graph& graph) const;
  // After differentiate(): the adjoints as they would be if no terms cancelled in the chain rule.
  std::vector<double> adjoint_magnitudes(const Graph& graph) const;

 private:
  struct Power {
    double value;
    double first;
    double second;
    double others;  // the product of the values of the factors before it
  };
  void raise_factors(const Node& node);
  void find_partials(const Node& node, double value, double* partials);

  std::vector<double> values_;
  std::vector<double> adjoints_;
  std::vector<double> partials_;
  std::vector<std::size_t> starts_;
  std::vector<Power> powers_;
};

// The Hessian is the sum, over the curved nodes, of adjoint * J' (second partials) J, where J holds
// the sparse gradients of the node's arguments. This knows where each of those products goes.
class HessianPattern {
 public:
  explicit HessianPattern(const Graph& graph);

  // Appends the lower triangle, each entry once, with the value 0. Returns where they start.
  std::size_t append_zeros(std::vector<Triplet>& entries) const;
  // Adds weight times the Hessian to those entries. The sweep must be differentiated.
  void add(const Graph& graph, Sweep& sweep, double weight, Triplet* entries) const;

 private:
  template <class Visitor>
  void for_each_product(const Node& node, const Visitor& visit) const;
  void find_gradients(const Graph& graph, const Sweep& sweep, std::vector<double>& gradients) const;

  // The variables of each node that is below a curved one; none for the others.
  std::vector<std::size_t> starts_ = {0};
  std::vector<int> variables_;
  std::vector<Triplet> entries_;
  std::vector<int> slots_;  // the entry of each product, in the order of for_each_product
};

}  // namespace kelley::expression

// Keeps formulas sparse: a long sum of variables inside one gives way to a new variable.
#pragma once

#include <map>

#include "kelley/io/convexity/spare_variables.hpp"

namespace kelley::expression {

// f(a'x) has a dense Hessian, while f(s) with the row s = a'x has one entry.
class SumLifting {
 public:
  SumLifting(Algebra& algebra, SpareVariables& spares) : algebra_(algebra), spares_(spares) {}

  // The most variables that the formulas of this graph, as a modeller wrote them, can need.
  static int count_candidates(const Graph& source);

  // The value with variables for its long sums, if they would make the model's Hessians large and
  // its convexity can be seen without them. Otherwise the value as it is. The sides are those of
  // its row, and infinite for an objective.
  AffineForm lift(const AffineForm& value, Interval sides);

 private:
  bool is_too_dense(const std::vector<int>& sums);
  std::optional<AffineForm> replacement_for(const AffineForm& sum);
  bool is_recognized(const AffineForm& value, Interval sides) const;

  Algebra& algebra_;
  SpareVariables& spares_;
  std::size_t entries_ = 0;  // of the Hessians that the long sums so far would make
  std::map<std::vector<std::pair<int, double>>, int> variables_;  // by the terms of their sums
};

}  // namespace kelley::expression

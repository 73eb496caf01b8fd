// Tightens the constraints that a literal leaves slack, by that slack wherever the literal is true.
// This shrinks a big M to what is needed, and in a disjunction gives each alternative its own.
#pragma once

#include "kelley/mip/domain.hpp"
#include "kelley/mip/formulation.hpp"
#include "kelley/mip/implications.hpp"

namespace kelley {

// The integral feasible points stay the same.
class BigM {
 public:
  // The formulation outlives this. Only with `adds_entries` does a binary enter rows that it is not
  // in; that takes slack which their own binaries could use better, so it comes in a later pass.
  BigM(Formulation& formulation, bool adds_entries);

  // The domain is what follows from the literal, and its trail holds just those changes.
  void shrink(int literal, const Domain& domain);
  // Writes the rows back.
  void finish();
  std::int64_t work() const { return work_; }

 private:
  // form <= 0, from a row with one side.
  struct Inequality {
    LinearForm form;
    double sign = 0.0;  // of the row in the form; 0 for a row with two sides, which is left alone
    bool is_mixed = false;
    int last_literal = -1;
  };

  void shrink_row(Inequality& row, int literal, const Domain& domain);
  double highest(const Inequality& row, int literal, const Domain& domain);
  void shrink_nonlinear(NonlinearConstraint& constraint, int literal, const Domain& domain);
  double highest(const NonlinearConstraint& constraint, const Domain& domain);

  Formulation& formulation_;
  bool adds_entries_;
  ConstraintEvaluator evaluator_;
  std::vector<Inequality> rows_;
  SparseMatrix columns_;                      // of the rows as they were at first
  std::vector<std::vector<int>> limited_by_;  // by variable: constraints with it in their limit
  std::int64_t work_ = 0;
};

}  // namespace kelley

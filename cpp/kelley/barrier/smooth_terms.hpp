// The functions that the barrier method knows only by their derivatives. Each is present in the
// conic program through its expansion at a point: a row or a part of the cost, and a part of P.
#pragma once

#include "kelley/barrier/free_variables.hpp"
#include "kelley/linalg/sparse_edits.hpp"

namespace kelley::barrier {

// Whether the model has this function, and it is neither a quadratic nor a cone.
bool is_smooth(const Model& model, int function);

class SmoothTerms {
 public:
  struct Term {
    int function;
    int row;         // -1 for the objective
    int first_slot;  // of its curvature
  };

  explicit SmoothTerms(const FreeVariables& free) : free_(free) {}
  // Leaves it without terms.
  void reset(const Model& model);

  // Gives a constraint its row.
  void add(int function, ConicProgram& program);
  // Makes P from its constant entries, to which it adds room for the curvature of every term. The
  // cost must be in place, and nothing scaled yet.
  void make_hessian(std::vector<Triplet>& entries, ConicProgram& program);
  // After the program has been equilibrated.
  void follow_scales(const ConicProgram& program);
  // Changes the numbers in P, q, A and b, and never their patterns. `model_x` is x in the model's
  // variables. Returns false, and leaves them undefined, if that is outside a function's domain.
  bool expand_at(const Vector& x, const Vector& model_x, const Vector& z, ConicProgram& program);

  const std::vector<Term>& terms() const { return terms_; }

 private:
  bool expand(const Term& term, const Vector& x, const Vector& model_x, double weight,
              ConicProgram& program);

  const Model* model_ = nullptr;
  const FreeVariables& free_;
  std::vector<Term> terms_;
  std::vector<int> slots_;  // in P, of each entry of the curvatures; -1 for a fixed variable
  std::vector<double> constant_hessian_;  // P and q without these terms
  Vector constant_cost_;
  Vector gradient_;
  std::vector<Triplet> curvature_;
  Vector constant_entries_;
  TripletSorter sorter_;
};

}  // namespace kelley::barrier

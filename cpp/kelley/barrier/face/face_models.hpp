// The two models that a free direction gives, and the way back for their answers.
//
// In the face's basis each matrix is [A B'; B C], and the direction adds a definite matrix to C
// alone. So a point is feasible far enough along it if A is definite. Some combinations of the
// variables leave every A as it is, and cost nothing. Each of them takes the place of one variable.
#pragma once

#include "kelley/barrier/face/face_basis.hpp"

namespace kelley::barrier::face {

class FaceModels {
 public:
  // The model and its parts outlive this. It and the two models count their work.
  FaceModels(const Model& model, const Parts& parts, const FreeDirection& free);
  // A dense face may make sparse data too large. Nothing below is then valid.
  bool fits() const { return members_.rows() > 0; }

  // Asks only that each A be semidefinite. It has the original's duals, and now they have an
  // interior. Its points are in the original's variables, but need not be feasible there.
  Model reduced() const;
  // The combinations that change only C, as rows, in the parts' units.
  DenseMatrix free_combinations() const;
  void restore_multipliers(const Model& reduced, const Vector& x, Multipliers& multipliers) const;

  // The original's points whose cost is at most the limit, and among them the least trace of C. As
  // the limit nears the optimum, C may have to grow without end. Kept apart from A and B, it does
  // not drown them in its rounding.
  Model lifted(double cost_limit) const;
  Vector restore_lifted(const Vector& z) const;

 private:
  // Of an entry, and of a variable by the first of these that it changes.
  enum Block : char { in_a, in_b, in_c };

  void transform_members();
  void replace_dependent_variables();
  // What turns an entry of a part's triangle back into the model's units.
  double unit_of_entry(int part, int index) const;
  Vector constants_of(int part) const;
  // The entries of the combinations, in the parts' units, with a row for each entry.
  SparseMatrix combine_members() const;
  void restore_tangent(int part, Tangent& tangent) const;

  const Model& model_;
  const Parts& parts_;
  std::vector<FaceBasis> bases_;
  std::vector<int> firsts_;  // the parts' triangles stand one after another, from these places
  std::vector<Block> entry_blocks_;
  SparseMatrix members_;  // of each variable, over all of those places
  DenseMatrix combinations_;
  std::vector<Block> variable_blocks_;
  std::vector<int> kept_constraints_;  // in the reduced model
};

}  // namespace kelley::barrier::face

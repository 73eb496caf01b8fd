// Checks the caller's arrays and turns them into a Model, one member of a batch after another.
#pragma once

#include "kelley/model/cone.hpp"
#include "kelley/model/problem_data.hpp"
#include "kelley/model/quadratic.hpp"
#include "kelley/model/support.hpp"

namespace kelley {

class IndefiniteQuadratics;
class NonsymmetricCone;
class Semidefinite;

// What the members share is checked and factorised once, on construction. A copy of a loader
// repeats none of that, and may load members on another thread. Bad data throw ProblemError.
class ModelLoader {
 public:
  // The data must outlive the loader.
  explicit ModelLoader(const ProblemData& data);
  ModelLoader(const ModelLoader& other);
  ModelLoader& operator=(const ModelLoader&) = delete;

  const ProblemData& data() const { return *data_; }
  // Valid until the next load. It allocates only for a member with more nonzeros than any before
  // it, or with other variables in a function, and to test a large sparse Q for convexity.
  const Model& load(std::ptrdiff_t member);

 private:
  // A function that has to be refilled for each member.
  struct Slot {
    int index;
    const FunctionData* data;
    std::shared_ptr<ConvexFunction> function;
  };

  // The constructor's pass takes the shared arrays, and each load takes the others.
  template <class Data>
  bool takes(const Data& data) const {
    return data.varies() == (member_ >= 0);
  }
  std::ptrdiff_t loaded_member() const { return std::max<std::ptrdiff_t>(member_, 0); }
  const double* numbers(const ArrayData& array) const { return array.member(loaded_member()); }

  void add_function(int index, const ConstraintData& source);
  void place(int index, std::shared_ptr<const ConvexFunction> function);
  void load_arrays();
  void load_objective();
  void load_integers();
  void load_function(const Slot& slot);
  void load_narrowed(const Slot& slot);
  void load_semidefinite(int index, const FunctionData& data, Semidefinite& function);
  void load_nonsymmetric(int index, const FunctionData& data, NonsymmetricCone& function);
  void load_quadratic(int index, const FunctionData& data, Quadratic& function);
  void load_cone(int index, const FunctionData& data, Cone& function);
  void load_form(int index, const FunctionData& data, QuadraticForm& form);
  double load_right_side(int index, const FunctionData& data) const;

  // How an entry is named in a message.
  struct Argument {
    const char* name;
    std::optional<int> function = std::nullopt;
    const std::vector<int>* support = nullptr;  // maps local indices to variables
  };
  void load_coefficients(const Argument& argument, const ArrayData& array, int count,
                         Vector& target) const;
  void load_sides(const char* name, const ArrayData& array, int count, double absent,
                  Vector& target) const;
  void load_matrix(const Argument& argument, const MatrixData& matrix, int columns, Matrix& target,
                   Vector& sizes) const;
  // A member's matrix, from any of its forms.
  void copy_rows(const MatrixData& matrix, int columns, SparseMatrix& target) const;
  std::string name_of(const Argument& argument) const;
  void refuse_if_not_finite(const Argument& argument, const MatrixData& matrix, int columns,
                            bool square) const;

  const ProblemData* data_;
  std::ptrdiff_t member_ = -1;
  Model model_;
  std::vector<Slot> slots_;
  std::shared_ptr<IndefiniteQuadratics> indefinite_;  // null until there is one
  Vector scratch_;
  SparseMatrix sparse_scratch_;
  // One member's function over the variables that it uses.
  SupportFinder support_;
  FunctionData narrowed_;
  Vector narrowed_linear_;
};

}  // namespace kelley

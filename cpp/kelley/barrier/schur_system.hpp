// What is left of a Newton system once its semidefinite blocks are eliminated.
//
// A block has the equations A dx - H dz = p, with a dense H that is too large to write. There are
// two ways to be rid of it, and each block takes the one that leaves the smaller dense part.
//
// - By its rows: dz = inverse(H)(A dx - p), which adds A' inverse(H) A over the block's variables.
//   This suits a matrix inequality in few variables.
// - By its variables: where a row holds one variable that no other cone, no bound and no P has, the
//   two are eliminated together. That adds -G H G' over the linear rows G that hold such variables,
//   and the block's other rows. This suits a matrix variable under few constraints.
#pragma once

#include "kelley/barrier/congruence.hpp"
#include "kelley/barrier/conic_program.hpp"
#include "kelley/barrier/semidefinite_block.hpp"
#include "kelley/linalg/factor/iterative_refinement.hpp"
#include "kelley/linalg/sparse_edits.hpp"
#include "kelley/linalg/sparse_pattern.hpp"

namespace kelley::barrier {

// The *whole* system has the blocks' rows as they are, with nothing for H. Its unknowns are the
// variables, and then the rows that are not bounds.
class SchurSystem {
 public:
  static bool is_needed(const ConicProgram& form);
  explicit SchurSystem(const ConicProgram& form) : form_(form) {}
  // Reads the form as it is now, and the pattern of the whole system. Throws TooLarge if a dense
  // part would not fit in memory.
  void load(const SparseMatrix& whole);

  SymmetricMatrix& matrix() { return matrix_; }
  // The unknowns of the whole system that are left, ascending.
  const std::vector<int>& kept() const { return kept_; }

  void assemble(const SymmetricMatrix& whole);
  // From a right side of the whole system to one of this, and from its solution back.
  void reduce(const Vector& whole, Vector& reduced);
  // It also adds H dz to the products, which go by unknown.
  void expand(const Vector& reduced, Vector& whole, Vector& products);
  // Their equations hold by construction, and take no damping.
  void clear_eliminated(Vector& whole) const;
  void copy_block_rows(const Vector& by_unknown, Vector& by_row) const;

  // Of the kept variables, after assemble(). One that meets only small entries of Z has a size far
  // below any fixed shift, and must still be solved for.
  double size_of(int place) const { return sizes_[place]; }

 private:
  void measure_variables();
  struct Single {
    int row;  // within the block
    int variable;
    double coefficient;
  };
  struct Part {
    const SemidefiniteBlock* block = nullptr;
    int first_unknown = 0;
    bool is_by_rows = false;
    std::vector<Single> singles;  // empty if by rows
    std::vector<int> unknowns;    // of the dense part, ascending, numbered as in the whole system
    Congruence congruence;        // inverse(H) by rows and else H, with a member for each of those
    std::vector<int> slots;       // in the matrix, of the dense part left of its diagonal
    Vector side, image, product;
  };

  void load_part(const SemidefiniteBlock& block, Part& part);
  void lay_out(const SparseMatrix& whole);

  const ConicProgram& form_;
  int row_offset_ = 0;         // from a row after the bounds to its unknown
  std::vector<char> is_free_;  // by variable: it has no bound and no entry in P
  std::vector<Part> parts_;
  std::vector<int> kept_;
  std::vector<int> places_;                  // the inverse, or -1
  std::vector<std::pair<int, int>> copies_;  // an entry of the whole, and its slot here
  SymmetricMatrix matrix_;
  DenseMatrix gram_;
  Vector sizes_;

  // Only for load().
  SparseMatrix columns_;  // of A
  std::vector<Triplet> by_rows_, by_variables_;
  std::vector<int> variables_, rows_, slots_;
  SparsePattern owners_;
  TripletSorter sorter_;
  SparseMatrix members_;
};

}  // namespace kelley::barrier

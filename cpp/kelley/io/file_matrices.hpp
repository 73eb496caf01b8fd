// The symmetric affine matrices of a file, gathered entry by entry, as semidefinite constraints.
#pragma once

#include "kelley/io/file_model.hpp"
#include "kelley/io/scanner.hpp"

namespace kelley::io {

class FileMatrices {
 public:
  static constexpr int constant = -1;  // in place of a variable

  // Appends a zero matrix of the order that the word states, and returns its number. It fails if
  // that order, or the entries of all matrices together, are past their limit.
  int announce(const Scanner& scanner, std::string_view word);
  int count() const { return static_cast<int>(matrices_.size()); }
  int order(int matrix) const { return matrices_[matrix].order; }

  // Adds value * x[variable] to the entry and to its mirror image.
  void add(int matrix, int row, int column, int variable, double value);
  // Appends a cone for each matrix. The model has all of its variables by then.
  void place(FileModel& model);

 private:
  struct Matrix {
    int order;
    std::vector<Triplet> terms;  // by the entry of the triangle, and the variable
  };

  std::vector<Matrix> matrices_;
  std::int64_t entries_ = 0;
};

}  // namespace kelley::io

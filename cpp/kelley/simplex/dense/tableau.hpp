// The explicit tableau of a program with few variables and many dense constraints. The rows of the
// basic variables are together the inverse of the basis. A nonbasic item is also called active.
#pragma once

#include "kelley/simplex/dense/dense_program.hpp"
#include "kelley/simplex/dense/explicit_tableau.hpp"

namespace kelley {

// Invariant: the rows of variables come first.
class Tableau : public ExplicitTableau {
 public:
  // Every variable is active, and no constraint has a row. The program must outlive the tableau.
  void reset(const DenseProgram& program);
  // After constraints were appended to the program.
  void note_new_constraints() { places_.resize(program_->item_count(), nowhere); }
  // Before these constraints, none of them active, leave the program.
  void remove_constraints(std::span<const int> positions);
  // Computes the tableau afresh for the items that are to be active, as many of them as are
  // independent; variables fill the other columns. No constraint keeps a row.
  void rebuild(const std::vector<char>& is_to_be_active);

  int variable_row_count() const { return variable_rows_; }
  // The squared length of each row: the exact steepest-edge weights.
  const Vector& squares() const { return squares_; }

  // By row and kept in step with the rows, for the owner to fill: the value of the row's item,
  // and the limits beyond which pricing takes it for violated.
  Vector values;
  Vector floors;
  Vector ceilings;

  // Gives basic constraints their rows, which come last.
  void add_rows(std::span<const int> items);
  // The last row takes its place.
  void remove_row(int row);

  // Exchanges the items of a row and a column. The column's item changes by `step`, which
  // `values` follows, and `duals` (by column) is eliminated like one more row.
  // Returns the row of the item that became basic.
  int pivot(int row, int column, double step, Vector& duals);

  // The values of the variables' rows, given those of the columns.
  void multiply_variable_rows(const Vector& by_column, Vector& by_row) const;
  // Adds weight times the normal of a column's item, a constraint's or a unit vector, to the
  // target.
  void add_normal(int column, double weight, Vector& target) const;
  // Improves `duals` (by column) towards the weights with which the active items' normals sum to
  // `target`. Returns the largest residual that it found.
  double refine_duals(const Vector& target, Vector& duals);

 private:
  void swap_rows(int first, int second);
  void resize_rows(int count);
  void express(const double* by_variable, double* by_column);

  const DenseProgram* program_ = nullptr;
  Vector squares_;
  int variable_rows_ = 0;
  Vector pivot_row_;
  Vector weights_;
  Vector residual_;
};

}  // namespace kelley

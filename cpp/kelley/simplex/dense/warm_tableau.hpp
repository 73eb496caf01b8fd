// The explicit tableau of a small sparse program, for re-solves that take a few pivots each.
//
// A constraint is represented by its logical variable, as in ScaledProgram. Tableau is the
// counterpart for dense constraints. This one reads sparse ones, and a pivot passes over the zeros
// of its row and its column.
#pragma once

#include "kelley/simplex/dense/explicit_tableau.hpp"
#include "kelley/simplex/scaled_program.hpp"

namespace kelley {

// Invariant: up to rounding, the values satisfy every row, and the duals write the cost in the
// columns. The value of a basic logical without a row is not kept up.
class WarmTableau : public ExplicitTableau {
 public:
  // The program outlives the tableau, and the owner reports each edit of its constraints.
  explicit WarmTableau(const ScaledProgram& program) : program_(program) {}

  // Makes every variable nonbasic at zero, which forgets all rounding error.
  void reset();
  void note_new_constraint();
  // The constraints are basic.
  void remove_constraints(std::span<const int> positions);

  double squared_length(int row) const { return squares_[row]; }

  // The value that the variables give to a logical.
  double logical_at(int item) const {
    return -program_.rows().row(item - column_count()).dot(values.data());
  }
  // Gives a basic logical its value and a row, which comes last.
  void add_row(int item);
  // The last row takes its place.
  void remove_row(int row);

  // Changes the nonbasic values by these steps, by column.
  void move(const Vector& steps);
  void move(int column, double step);
  // Moves the column's item by the step, and exchanges it for the row's.
  void pivot(int row, int column, double step);

  // Each removes rounding error, and returns the largest that it found.
  double refine_duals();
  // Writes the row, refined against the constraints.
  double refine_row(int row, Vector& entries);

  std::vector<double> values;  // by item
  Vector duals;                // by column

 private:
  void add_item(int item, double weight, double* by_column);
  void add_normal(int item, double weight, Vector& by_variable) const;
  double refine(Vector& by_column);
  void eliminate(int row, int column);

  const ScaledProgram& program_;
  std::vector<double> squares_;
  Vector pivot_row_;
  std::vector<int> nonzeros_;  // of the pivot row
  std::vector<int> touched_;   // the rows with an entry in the pivot's column
  Vector residual_;
  Vector changes_;
};

}  // namespace kelley

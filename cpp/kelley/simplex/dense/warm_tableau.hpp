// The explicit tableau of a small sparse program, for re-solves that take a few pivots each.
//
// Variables and logicals are both "items", numbered as in ScaledProgram. Each column belongs to a
// nonbasic item, and each line writes a basic item as a linear function of those. Every basic
// variable has a line. A basic logical has one only while its owner wants it, so a slack row costs
// nothing in a pivot, and no edit of the rows calls for a factorisation.
//
// The Tableau of the dense simplex is its counterpart for dense rows. This one reads sparse rows,
// and a pivot passes over the zeros of its line and its column.
#pragma once

#include "kelley/simplex/scaled_program.hpp"

namespace kelley {

// Invariant: up to rounding, the values satisfy every line, and the duals write the cost in the
// columns. The value of a basic logical without a line is not kept up.
class WarmTableau {
 public:
  // The program outlives the tableau, and the owner reports each edit of its rows.
  explicit WarmTableau(const ScaledProgram& program) : program_(program) {}

  // Makes every variable nonbasic at zero, which forgets all rounding error.
  void reset();
  void note_new_row();
  // The rows are basic.
  void remove_rows(std::span<const int> positions);

  int line_count() const { return lines_.rows(); }
  int column_count() const { return lines_.columns(); }
  int line_item(int line) const { return line_items_[line]; }
  int column_item(int column) const { return column_items_[column]; }
  bool is_basic(int item) const { return places_[item] >= nowhere; }
  bool has_line(int item) const { return places_[item] >= 0; }
  int line_of(int item) const { return places_[item]; }
  const double* line(int index) const { return lines_.row(index); }
  double squared_length(int line) const { return squares_[line]; }
  int age() const { return age_; }  // in pivots since reset()

  // The value that the variables give to a logical.
  double logical_at(int item) const {
    return -program_.rows().row(item - column_count()).dot(values.data());
  }
  // Gives a basic logical its value and a line, which comes last.
  void add_line(int item);
  // The last line takes its place.
  void remove_line(int line);

  // Changes the nonbasic values by these steps, by column.
  void move(const Vector& steps);
  void move(int column, double step);
  // Moves the column's item by the step, and exchanges it for the line's.
  void pivot(int line, int column, double step);

  // Each removes rounding error, and returns the largest that it found.
  double refine_duals();
  // Writes the line, refined against the rows.
  double refine_line(int line, Vector& entries);

  std::vector<double> values;  // by item
  Vector duals;                // by column

 private:
  static constexpr int nowhere = -1;
  void put_in_line(int item, int line);
  void put_in_column(int item, int column);
  void add_item(int item, double weight, double* by_column);
  void add_normal(int item, double weight, Vector& by_variable) const;
  double refine(Vector& by_column);
  void eliminate(int line, int column);

  const ScaledProgram& program_;
  DenseMatrix lines_;
  std::vector<double> squares_;
  std::vector<int> line_items_;
  std::vector<int> column_items_;
  std::vector<int> places_;  // by item: a line, nowhere, or below that a column
  int age_ = 0;

  Vector pivot_line_;
  std::vector<int> nonzeros_;  // of the pivot line
  std::vector<int> touched_;   // the lines with an entry in the pivot's column
  Vector residual_;
  Vector changes_;
};

}  // namespace kelley

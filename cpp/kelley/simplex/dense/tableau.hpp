// The basis of a program with few variables and many rows, held as its n active items.
//
// Each column belongs to an active (nonbasic) item, and each line expresses one basic item as a
// linear function of those. There is a line for every basic variable, which together are the
// inverse of the basis, and for a bounded choice of basic rows: the candidates for pricing. The
// other rows cost nothing in a pivot, and adding or dropping one costs no factorisation.
#pragma once

#include "kelley/simplex/dense/dense_program.hpp"

namespace kelley {

// Invariant: the lines of variables come first. Items are numbered as in DenseProgram.
class Tableau {
 public:
  // Every variable is active, and no row has a line. The program must outlive the tableau.
  void reset(const DenseProgram& program);
  // After rows were appended to the program.
  void note_new_rows() { places_.resize(program_->item_count(), nowhere); }
  // Before these rows, none of them active, leave the program.
  void remove_rows(std::span<const int> positions);
  // Computes the tableau afresh for the items that are to be active, as many of them as are
  // independent; variables fill the other columns. No row keeps a line.
  void rebuild(const std::vector<char>& is_to_be_active);

  int line_count() const { return lines_.rows(); }
  int variable_line_count() const { return variable_lines_; }
  int line_item(int line) const { return line_items_[line]; }
  int column_item(int column) const { return column_items_[column]; }
  bool is_active(int item) const { return places_[item] < nowhere; }
  bool has_line(int item) const { return places_[item] >= 0; }
  int line_of(int item) const { return places_[item]; }
  int column_of(int item) const { return nowhere - 1 - places_[item]; }
  const double* line(int index) const { return lines_.row(index); }
  // The squared length of each line: the exact steepest-edge weights.
  const Vector& squares() const { return squares_; }
  int pivots_since_rebuild() const { return age_; }

  // By line and kept in step with the lines, for the owner to fill.
  Vector values;
  Vector floors;
  Vector ceilings;

  // Gives basic rows their lines, which come last.
  void add_lines(std::span<const int> items);
  // The last line takes its place.
  void remove_line(int line);

  // Exchanges the items of a line and a column. The column's item changes by `step`, which
  // `values` follows, and `duals` (by column) is eliminated like one more line.
  // Returns the line of the item that became basic.
  int pivot(int line, int column, double step, Vector& duals);

  // The values of the variables' lines, given those of the columns.
  void multiply_variable_lines(const Vector& by_column, Vector& by_line) const;
  // Adds weight times the normal of a column's item, a row or a unit vector, to the target.
  void add_normal(int column, double weight, Vector& target) const;
  // Improves `duals` (by column) towards the weights with which the active items' normals sum to
  // `target`. Returns the largest residual that it found.
  double refine_duals(const Vector& target, Vector& duals);

 private:
  static constexpr int nowhere = -1;
  void put_in_line(int item, int line);
  void put_in_column(int item, int column);
  void swap_lines(int first, int second);
  void resize_lines(int count);
  void express(const double* by_variable, double* by_column);

  const DenseProgram* program_ = nullptr;
  DenseMatrix lines_;
  Vector squares_;
  std::vector<int> line_items_;
  std::vector<int> column_items_;
  std::vector<int> places_;  // by item: a line, nowhere, or below that a column
  int variable_lines_ = 0;
  int age_ = 0;
  Vector pivot_line_;
  Vector weights_;
  Vector residual_;
};

}  // namespace kelley

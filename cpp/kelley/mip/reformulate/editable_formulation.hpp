// A formulation from which variables and rows can be taken out one at a time.
#pragma once

#include "kelley/mip/formulation.hpp"
#include "kelley/mip/variable_map.hpp"

namespace kelley {

class EditableFormulation {
 public:
  // A row, or a form in a nonlinear constraint or a conditional row. For such a form, a finite side
  // says only that moving that way can break the constraint.
  struct Line {
    LinearForm form;
    double lower;
    double upper;
    bool is_active = true;
    double error = 0.0;  // that its sides have taken over from the bounds of fixed variables
  };

  // The formulation is not usable until finish().
  explicit EditableFormulation(Formulation& formulation);
  // Writes the formulation back without what has gone.
  VariableMap finish();

  int variable_count() const { return static_cast<int>(lower.size()); }
  int row_count() const { return row_count_; }  // the rows are the first lines
  bool is_row(int line) const { return line < row_count_; }
  bool is_open(int j) const { return is_eliminated_[j] == 0 && lower[j] < upper[j]; }

  // The active lines in which a variable stands, ascending.
  const std::vector<int>& lines_of(int j);
  // Moves the fixed variables and the constant of a row into its sides, which give way by the
  // rounding error of what cancels.
  void tidy_row(int i);
  // Replaces the variable everywhere by a form in the others. Its bounds are forgotten.
  void eliminate(int j, const LinearForm& value);

  std::vector<Line> lines;
  Vector cost;
  Vector lower;
  Vector upper;
  std::vector<char> is_integer;

 private:
  void drop_fixed(LinearForm& form) const;
  VariableMap build_map(const std::vector<int>& positions, int kept) const;

  Formulation& formulation_;
  int row_count_;
  double offset_;
  std::vector<std::vector<int>> columns_;  // may list a line twice, or one that has lost the entry
  std::vector<char> is_eliminated_;
  std::vector<std::pair<int, LinearForm>> eliminations_;
};

}  // namespace kelley

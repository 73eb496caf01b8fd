// What the two explicit tableaus share: their entries, and which item has which row or column.
//
// Variables and constraints are both "items": variable j is item j, and constraint i is item n + i.
// "Row" here always means a tableau row. Each column belongs to a nonbasic item, and each row
// writes a basic item as a linear function of those. Every basic variable has a row. A basic
// constraint has one only while it is a candidate for pricing, so the others cost nothing in a
// pivot, and adding or dropping one costs no factorisation.
#pragma once

#include "kelley/linalg/sparse_edits.hpp"

namespace kelley {

// A pivot on a small tableau takes little longer than reading the clock.
inline constexpr int pivots_between_clock_readings = 32;

// Invariant: places_ is the inverse of row_items_ and column_items_.
class ExplicitTableau {
 public:
  int row_count() const { return rows_.rows(); }
  int column_count() const { return rows_.columns(); }
  const double* row(int index) const { return rows_.row(index); }
  int row_item(int row) const { return row_items_[row]; }
  int column_item(int column) const { return column_items_[column]; }
  bool is_basic(int item) const { return places_[item] >= nowhere; }
  bool has_row(int item) const { return places_[item] >= 0; }
  int row_of(int item) const { return places_[item]; }
  int column_of(int item) const { return nowhere - 1 - places_[item]; }
  int pivots_since_rebuild() const { return age_; }

 protected:
  static constexpr int nowhere = -1;

  void make_variables_nonbasic(int variable_count, int item_count) {
    rows_.allocate(0, variable_count);
    row_items_.clear();
    column_items_.resize(variable_count);
    places_.assign(item_count, nowhere);
    for (int j = 0; j < variable_count; ++j) put_in_column(j, j);
    age_ = 0;
  }
  void put_in_row(int item, int row) {
    row_items_[row] = item;
    places_[item] = row;
  }
  void put_in_column(int item, int column) {
    column_items_[column] = item;
    places_[item] = nowhere - 1 - column;
  }
  // Renumbers the items after these constraints, which have neither a row nor a column.
  void erase_constraints(std::span<const int> positions) {
    if (positions.empty()) return;
    erase_positions(places_, positions, column_count());
    for (int item = column_count() + positions.front(); item < std::ssize(places_); ++item) {
      if (has_row(item)) row_items_[row_of(item)] = item;
      if (!is_basic(item)) column_items_[column_of(item)] = item;
    }
  }

  DenseMatrix rows_;
  std::vector<int> row_items_;
  std::vector<int> column_items_;
  std::vector<int> places_;  // by item: a row, nowhere, or below that a column
  int age_ = 0;
};

}  // namespace kelley

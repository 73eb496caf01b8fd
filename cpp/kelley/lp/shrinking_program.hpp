// A linear program under presolve: the operations that make it smaller, each recorded for the way
// back. Whether an operation keeps the optimum is for the caller to know.
#pragma once

#include "kelley/base/interval.hpp"
#include "kelley/lp/linked_matrix.hpp"
#include "kelley/lp/postsolve.hpp"
#include "kelley/model/model.hpp"

namespace kelley {

// Invariant: no interval is crossed, and a removed row or column has no entries.
class ShrinkingProgram {
 public:
  using Entry = LinkedMatrix::Entry;
  struct Row {
    Interval sides;
    bool is_removed = false;
    bool is_queued = true;  // for another look, since it or a bound in it has changed
  };
  struct Column {
    Interval bounds;
    double cost;
    bool is_removed = false;
  };

  // Starts anew, and so does the postsolve. Both keep their memory.
  void load(const Model& model, Postsolve& postsolve);

  void remove_row(int i);
  void fix_column(int j, double value);
  // Replaces a row of one entry by new bounds on its variable.
  void turn_into_bounds(int i, Interval bounds);
  // Fixes each variable where it makes sign * the row largest.
  void force_row(int i, double sign);
  // Takes the row for an equation with this side, and solves it for the entry's variable.
  void substitute(Entry pivot, double side);

  // The next row that is queued, or -1.
  int take_queued_row();
  int removed_count() const { return removed_count_; }
  // Writes what is left into a linear, continuous model, and tells the postsolve where it came
  // from.
  void extract(Model& reduced);

  LinkedMatrix matrix;
  std::vector<Row> rows;
  std::vector<Column> columns;

 private:
  void queue(int i);
  int record_row(int i);
  int record_column(int j);
  void add_to_entry(int i, int j, double amount);

  Postsolve* postsolve_ = nullptr;
  std::vector<int> new_columns_;
  std::vector<int> queue_;
  std::size_t queue_front_ = 0;
  double offset_ = 0.0;
  int removed_count_ = 0;
};

}  // namespace kelley

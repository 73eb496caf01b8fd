// Turns a weighted sum of rows into a knapsack, cuts that, and writes the cut in the variables.
#pragma once

#include <optional>

#include "kelley/mip/cuts/knapsack_cuts.hpp"
#include "kelley/mip/implications.hpp"

namespace kelley {

// A point to cut off, with rows and a box that hold wherever the cuts are to hold.
struct CutSource {
  struct Row {
    SparseRow entries;
    Interval sides;
    bool is_derived;  // itself a cut from integrality
  };

  std::span<const Row> rows;
  const Vector& x;
  const Vector& lower;
  const Vector& upper;
};

// The sum is the identity  sum of weight * (row's entries - row's activity) = 0,  in which the
// activities are variables too, numbered after the others. So any weights give valid cuts.
class RowAggregation {
 public:
  // The source outlives the aggregation.
  RowAggregation(const CutSource& source, const std::vector<char>& is_integer,
                 const Implications& implications);

  void clear();
  void add(int row, double weight);
  // The variables, and activities, that may have a coefficient.
  const std::vector<int>& support() const { return support_; }
  double coefficient(int j) const { return coefficients_[j]; }
  // Of a variable or an activity: how far it is from its nearest bound, variable bounds included.
  double distance(int j) const { return std::min(columns_[j].below.gap, columns_[j].above.gap); }

  // The cut from sign * sum <= 0, if there is one that the point violates.
  std::optional<LinearForm> cut(double sign);

 private:
  // constant + slope * x[binary], at a gap from the point.
  struct Bound {
    double constant;
    double gap;
    int binary = -1;
    double slope = 0.0;
  };
  struct Column {
    double value;
    Bound below;
    Bound above;
    bool is_integer;
    double terms = 0.0;  // of an activity, at the point
  };

  void add_column(double value, Interval bounds, bool is_integer);
  void find_variable_bounds(const Implications& implications);
  void offer_bound(int j, bool is_upper, int binary, double constant, double slope);
  void add_to(double& coefficient, int j, double term, double& error) const;
  void accumulate(int j, double value);
  bool build_knapsack(double sign);
  bool shift_continuous(int j, double coefficient);
  LinearForm restore(const Knapsack& knapsack);

  const CutSource& source_;
  int variable_count_;
  std::vector<Column> columns_;
  std::vector<double> coefficients_;
  std::vector<int> support_;
  int rows_added_ = 0;
  double error_ = 0.0;       // that rounding has left in the sum
  double work_error_ = 0.0;  // the same for work_
  std::vector<char> is_listed_;
  std::vector<double> work_;  // zero between calls
  std::vector<int> touched_;
  Knapsack knapsack_;
  Knapsack covered_;
};

}  // namespace kelley

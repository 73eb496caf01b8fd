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
  // How far a variable is from one of its bounds.
  struct Excess {
    int variable;
    double sign;
    double bound;

    double at(const Vector& x) const { return sign * (x[variable] - bound); }
  };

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
  bool is_integer(int j) const { return columns_[j].is_integer; }
  // The value of the switch that lets a continuous variable rise, or infinity if it has none.
  double opening(int j) const;
  // The excess of an integer that is at least one wherever the variable is above its lower bound.
  std::optional<Excess> switch_of(int j) const;
  // What the negative terms of the sum must bring at least, each measured from its variable's lower
  // bound. It may be -infinity.
  double proven_demand() const;

  // The cut from sign * sum <= 0, if there is one that the point violates.
  std::optional<LinearForm> cut(double sign);
  // The same with sum <= 0 read as a demand, which the negative terms have to meet: a flow cover.
  std::optional<LinearForm> cut_flow();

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
  void lower_limit(double term);
  double find_demand() const;
  bool starts_above(int j, double coefficient, double demand) const;
  bool build_knapsack(double sign, double demand);
  bool shift_continuous(int j, double coefficient, bool from_above);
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
  double limit_terms_ = 0.0;  // the magnitudes that its limit is the sum of
  Knapsack covered_;
};

}  // namespace kelley

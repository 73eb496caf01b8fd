// The cut from a growing sum of rows whose demand grows with it, as along the periods of a plan.
//
// Let each stage t say that its inflows bring at least d[t], with d rising from d[0] = 0. An inflow
// counts either with its largest coefficient, or through its switch with the rises d[t] - d[t - 1]
// of the stages that it serves. Together they bring the last demand: at the last stage with all its
// switches off, the other inflows bring d[t], and each later stage has a switch on that pays its
// rise. For lot sizing these are the (l, S) inequalities.
#pragma once

#include <map>

#include "kelley/mip/cuts/row_aggregation.hpp"

namespace kelley {

class DemandPath {
 public:
  // Both outlive the path.
  DemandPath(const CutSource& source, const RowAggregation& aggregation)
      : source_(source), aggregation_(aggregation) {}

  void clear();
  // Takes the aggregation's present sum as the next stage. Returns false if it demands no more.
  bool add_stage();
  // The cut of the stages so far, if there are several and the point violates it.
  std::optional<LinearForm> cut() const;

 private:
  struct Inflow {
    double coefficient = 0.0;  // the largest
    double rises = 0.0;
  };

  const CutSource& source_;
  const RowAggregation& aggregation_;
  std::map<int, Inflow> inflows_;
  double demand_ = 0.0;
  int stages_ = 0;
};

}  // namespace kelley

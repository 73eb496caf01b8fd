// A local search for a point that satisfies linear rows, which needs no LP.
//
// Each step lets one variable of a broken row jump to the value that mends the row, or as near as
// its bounds allow. Jumps are judged by the weights of the rows that they mend and break, and a row
// gains weight whenever no jump helps. The objective plays no part.
#pragma once

#include <random>

#include "kelley/model/model.hpp"
#include "kelley/model/monitor.hpp"

namespace kelley {

class FeasibilityJump {
 public:
  // The model has sparse rows. It and the box outlive the search, whose weights last between runs.
  FeasibilityJump(const Model& model, const Vector& lower, const Vector& upper, double feasibility);

  // From the start, rounded into the box, until about so many entries have been read. Returns
  // whether x() then satisfies the rows, as far as updated activities can tell.
  bool run(const Vector& start, std::int64_t max_work, Monitor& monitor);
  const Vector& x() const { return x_; }
  std::int64_t work() const { return work_; }

 private:
  struct Row {
    double lower;
    double upper;
    double activity = 0.0;
    double weight = 1.0;
    int place = -1;  // among the broken rows
  };
  struct Jump {
    int variable = -1;
    double value = 0.0;
    double gain = -infinity;
  };

  void place_at(const Vector& start);
  double violation(const Row& row, double activity) const;
  void set_activity(int i, double activity);
  Jump sample_jumps(int rows);
  void consider(int j, double change, Jump& best);
  void make(const Jump& jump);

  const SparseMatrix& matrix_;
  SparseMatrix columns_;
  const Vector& lower_;
  const Vector& upper_;
  double feasibility_;
  std::vector<char> is_integer_;
  std::vector<Row> rows_;
  std::vector<int> broken_;
  Vector x_;
  // Entry 2j is the step before which variable j may not fall, and 2j + 1 not rise.
  std::vector<std::int64_t> barred_until_;
  std::int64_t steps_ = 0;
  std::int64_t work_ = 0;
  std::minstd_rand random_;
};

}  // namespace kelley

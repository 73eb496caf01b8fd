// The box of the current node, with a trail to undo its changes, and bound propagation.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <vector>

#include "kelley/mip/logic/conditional_row.hpp"
#include "kelley/mip/nogoods.hpp"
#include "kelley/model/model.hpp"

namespace kelley {

// Invariants: the bounds of integer variables are integral, no bounds are crossed, and propagation
// removes no point that satisfies the nogoods, and the rows up to their rounding.
//
// A point that uses the rows' tolerance can lie outside an implied continuous bound, and another
// row may magnify that. So each such bound has a leeway, which counts before a value of an integer
// or the whole box is given up.
class Domain {
 public:
  struct Change {
    int variable;
    double lower;  // before the change
    double upper;
    std::array<double, 2> leeways;
    int reason;     // a side, a nogood (see nogood_reason) or `decision`
    int previous;   // the position of the variable's change before this, or -1
    int decisions;  // on the trail, up to and with this
  };

  // Takes the model's box, and no rows. Returns false if a variable has no integer in its range.
  bool start(const Model& model, double feasibility);
  void add_rows(const Model& model);
  void add_row(SparseRow row, double lower, double upper);
  // Once the room or the release of one cannot hold, the other is propagated.
  void add_conditionals(std::span<const ConditionalRow> conditionals);
  // A row that is forgotten again unless it proves useful.
  void learn(SparseRow row, double upper);
  // The same for a nogood, whose latest premises come first.
  void learn(std::span<const Premise> nogood);
  // The row cost'x <= ceiling, which replaces any earlier one with the same cost.
  void limit_objective(const Vector& cost, double ceiling);

  const Vector& lower() const { return lower_; }
  const Vector& upper() const { return upper_; }
  bool is_integer(int j) const { return is_integer_[j] != 0; }
  bool is_fixed(int j) const { return lower_[j] == upper_[j]; }

  // Intersects a range. Returns false, and changes nothing, if that would leave it empty.
  bool restrict(int j, double lower, double upper) { return change(j, lower, upper, decision); }
  // The same for a child: x[j] >= floor(value) + 1 if `is_up`, and otherwise x[j] <= floor(value).
  bool branch(int j, double value, bool is_up) {
    const double below = std::floor(value);
    return is_up ? restrict(j, below + 1.0, infinity) : restrict(j, -infinity, below);
  }
  // Returns false if the rows cannot hold in the box.
  bool propagate();

  int mark() const { return static_cast<int>(trail_.size()); }
  std::span<const Change> changes_since(int mark) const { return std::span(trail_).subspan(mark); }
  // Also drops whatever was still to be propagated.
  void undo(int mark);
  // Makes the present box the one that undo(0) returns to.
  void commit();
  // The entries of rows that have been read.
  std::int64_t work() const { return work_; }

 private:
  friend class ConflictAnalysis;

  // Whatever the caller has restricted.
  static constexpr int decision = -1;
  // From the number of a nogood to its code as a reason, and back.
  static constexpr int nogood_reason(int number) { return -2 - number; }

  struct Dependence {
    int side;
    double size;  // of the coefficient
  };
  struct OldPeak {
    int side;
    int mark;  // at which it was replaced
    double peak;
  };

  double reach(int end) const { return end % 2 == 0 ? lower_[end / 2] : -upper_[end / 2]; }
  bool holds(const Premise& premise) const { return reach(premise.end) >= premise.value; }
  bool change(int j, double lower, double upper, int reason);
  void clear_rows();
  void forget_idle_rows();
  void enqueue(int side);
  void set_peak(int side, double peak);
  void raise_peaks(int end, double distance);
  void clear_queue();
  bool propagate_nogoods();
  bool visit_watches(int end);
  bool visit_nogood(int nogood);
  bool refute(const Premise& premise, int nogood);
  bool visit(int side);
  bool can_hold(int side);
  bool propagate_side(int side);
  double leeway_of(int side) const;
  bool imply(int side, int j, double coefficient, double limit, double error, double leeway);

  Vector lower_;
  Vector upper_;
  std::vector<std::array<double, 2>> leeways_;  // of the lower and the upper bound
  std::vector<char> is_integer_;
  std::vector<Change> trail_;
  std::vector<int> last_changes_;  // by variable: a position on the trail, or -1
  int failure_ = decision;         // the reason that was read last
  double feasibility_ = 0.0;

  Nogoods nogoods_;
  int watched_changes_ = 0;  // the part of the trail that the watches have seen
  // Those that no watch would wake: each of one premise until it is committed, and the new ones.
  std::vector<int> unwatched_;

  // Side 2i is row i <= limit, and side 2i + 1 is -row i <= limit.
  SparseMatrix rows_;
  std::vector<double> limits_;
  // By row: the work at which a learned row last changed a bound, or the largest number if the row
  // is for good.
  std::vector<std::int64_t> last_uses_;
  // By row: 0, or how many rows away the one is that may hold in its place.
  std::vector<int> alternatives_;
  int model_entries_ = 0;
  int learned_count_ = 0;
  int objective_row_ = -1;
  double objective_unit_ = 1.0;
  // Entry 2j lists the sides that tighten as the lower bound of j rises, and 2j + 1 the upper.
  std::vector<std::vector<Dependence>> dependent_sides_;
  // By side: an estimate from above of its least activity plus the range of its widest term. Until
  // that passes the limit, the side implies nothing and is not read.
  std::vector<double> peaks_;
  std::vector<OldPeak> old_peaks_;
  // Of short sides, and of long ones, which wait until the short ones are done.
  std::array<std::vector<int>, 2> queues_;
  std::vector<char> is_queued_;
  SparseMatrix scratch_;
  std::int64_t work_ = 0;
};

}  // namespace kelley

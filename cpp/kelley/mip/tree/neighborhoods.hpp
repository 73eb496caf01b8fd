// Boxes in which a small tree may find a better point.
#pragma once

#include <memory>
#include <random>

#include "kelley/mip/tree/node_solver.hpp"

namespace kelley {

// Each kind adapts the size of its boxes, so that about half of their searches run out of work.
class Neighborhoods {
 public:
  enum class Kind : std::uint8_t {
    rounded,   // fixes integers at the rounding of the relaxation's point (RENS)
    agreeing,  // at the incumbent, first where the relaxation's point agrees with it (RINS)
    linked,    // at the incumbent, but for those that the rows link to a few drawn at random
    central,   // keeps the integers that lack a bound near zero, where a tree may drift for ever
  };

  // The solver's model has sparse rows, if any box is to be chosen.
  void start(const NodeSolver& solver);

  bool has_unbounded() const;
  // `agreeing` and `linked` need an incumbent. Returns about how many entries it has read.
  std::int64_t choose(Kind kind, const NodeSolution& solution);
  // After a search without gain: the next box is larger if that one was exhausted, or else smaller.
  void adapt(Kind kind, bool was_exhausted);

  const Vector& lower() const { return lower_; }
  const Vector& upper() const { return upper_; }

 private:
  void confine();
  void return_to_root();
  void fix_towards_target(Kind kind, const NodeSolution& solution);
  bool try_range(int j, double lower, double upper);
  void free_linked();
  int free_around(int seed, int max_freed, std::vector<char>& is_reached);

  const NodeSolver* solver_ = nullptr;
  Vector lower_;
  Vector upper_;
  std::unique_ptr<Domain> domain_;  // null until needed
  int open_count_ = 0;              // of the domain's integers
  SparseMatrix columns_;            // empty until needed
  // For `rounded` and `agreeing`: the integers left open, for each one that is off its target.
  std::array<double, 2> growths_ = {};
  double radius_ = 0.0;
  double free_fraction_ = 0.0;
  std::minstd_rand random_;
};

}  // namespace kelley

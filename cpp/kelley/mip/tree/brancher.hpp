// Reliability branching: pseudocosts, backed by strong branching until they can be trusted.
#pragma once

#include <array>

#include "kelley/mip/tree/disjunctions.hpp"
#include "kelley/mip/tree/node_solver.hpp"
#include "kelley/mip/tree/open_nodes.hpp"

namespace kelley {

// The children are x[variable] <= floor(value) and x[variable] >= floor(value) + 1.
struct Split {
  int variable = -1;
  double value = 0.0;
  std::array<double, 2> bounds = {-infinity, -infinity};  // proven, down and up
  bool up_first = false;
  std::array<double, 2> distances = {};  // of the children from the point that is split

  Branching branching(bool is_up, double parent_bound) const {
    return {variable, is_up, distances[is_up], parent_bound};
  }
};

class Brancher {
 public:
  void start(NodeSolver& solver);
  // Learns from the bound of a child.
  void observe(const Branching& branching, double bound);
  // Takes each pseudocost that rests on more observations in the other.
  void adopt(const Brancher& other);
  // The rise of the bound that is expected from moving a variable by a unit.
  double pseudocost(int j, bool is_up) const;

  // For a fractional solution. A child may come back with a bound that closes it.
  Split choose(const NodeSolution& solution, double bound);
  // For a box that has to be split although nothing is fractional; x may be empty. The variable
  // is -1 if every integer is fixed.
  Split choose_any(const Vector& x, double bound);

  std::int64_t strong_work() const { return strong_work_; }

 private:
  struct Average {
    double sum = 0.0;
    int count = 0;
  };
  struct Candidate {
    int variable;
    double score;
    std::array<double, 2> distances;
  };

  double score(double down_gain, double up_gain) const;
  void try_candidates(const NodeSolution& solution, Split& best);
  double strong_branch(const Split& split, bool is_up, double bound);
  bool is_reliable(int j) const;
  bool prefers_up(const Split& split) const;

  NodeSolver* solver_ = nullptr;
  std::vector<std::array<Average, 2>> averages_;
  Average overall_;
  Disjunctions disjunctions_;
  std::vector<Candidate> candidates_;
  std::int64_t strong_work_ = 0;
};

}  // namespace kelley

// Ways to a good point: jumps, rounding, diving, and the search of a neighbourhood, which prove
// nothing, and the learning search, which may also show that no better point is left.
#pragma once

#include <functional>

#include "kelley/mip/tree/brancher.hpp"
#include "kelley/mip/tree/feasibility_jump.hpp"
#include "kelley/mip/tree/learning_search.hpp"
#include "kelley/mip/tree/neighborhoods.hpp"

namespace kelley {

struct NeighborhoodCost {
  std::int64_t entries;  // as in pivot_cost()
  bool is_exhausted;
};

// Searches a box with a tree of its own, which stops after about so much of its own work.
using NeighborhoodSearch =
    std::function<NeighborhoodCost(const Vector& lower, const Vector& upper, std::int64_t work)>;

// Each leaves the domain and the relaxation's warm start as it found them. Together they are held
// to a fraction of the work, which grows with their success.
class Heuristics {
 public:
  // The neighbourhood search may be empty.
  void start(NodeSolver& solver, const Brancher& brancher, NeighborhoodSearch search);
  // Before the first LP, which may be long.
  void run_early();
  // At a node with a fractional solution. Neighbourhoods get no more work than `room`.
  void run(const NodeSolution& solution, bool is_root, std::int64_t room);
  bool wants_neighborhood() const;
  // What they have spent outside the relaxation.
  std::int64_t own_work() const {
    return jumps_.work + learnings_.work + roundings_.work + neighborhoods_.work;
  }

 private:
  enum class Rule : std::uint8_t { nearest, largest, pseudocost, guided };
  struct Record {
    std::int64_t work = 0;
    int calls = 0;
    int successes = 0;
    double excused_calls = 0.0;  // that say little about the next one
    std::int64_t excused_work = 0;
  };

  // The deposit is work that has to be earned in advance.
  bool is_due(const Record& record, double fraction, std::int64_t deposit = 0) const {
    return credit(record, fraction) > deposit;
  }
  // The work that the record may still take.
  std::int64_t credit(const Record& record, double fraction) const;
  bool lacks_point() const;
  void jump(const Vector& start, std::int64_t passes);
  bool is_all_integer() const;
  bool suits_learning() const;
  void learn_if_due(const Vector& x, std::int64_t room);
  void search_by_learning(const Vector& x, std::int64_t work);
  void round(const Vector& x);
  void dive(const NodeSolution& solution, Rule rule);
  void descend(Rule rule);
  std::pair<int, bool> pick(Rule rule) const;
  void round_all(const Vector& x);
  void note_new_point();
  void search_neighborhoods(const NodeSolution& solution, int failures, std::int64_t room);
  void search_neighborhood(const NodeSolution& solution, std::int64_t room);

  NodeSolver* solver_ = nullptr;
  const Brancher* brancher_ = nullptr;
  NeighborhoodSearch search_;
  Record jumps_;
  Record learnings_;
  Record roundings_;
  Record dives_;
  Record neighborhoods_;
  std::int64_t root_work_ = 0;
  NodeSolution trial_;
  WarmStart start_;
  std::vector<int> fractional_;
  std::vector<int> order_;
  Neighborhoods boxes_;
  std::optional<FeasibilityJump> jumper_;
  std::optional<LearningSearch> learner_;
  double known_ceiling_ = infinity;  // when the heuristics last ran
  double jumped_ceiling_ = infinity;
};

}  // namespace kelley

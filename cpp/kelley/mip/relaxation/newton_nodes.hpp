// Nodes of the tree solved by Newton rounds, on the model as it stands: for few variables and
// dense curvature, where an LP would need many cuts at every node.
#pragma once

#include "kelley/mip/relaxation/relaxation.hpp"
#include "kelley/model/subsolver.hpp"
#include "kelley/newton/newton_rounds.hpp"

namespace kelley {

// A child resumes from its parent's point, weights and active set. It stops as soon as its proven
// bound passes the cutoff, and at a fractional point as soon as the bound is good enough to branch
// on. A node on which the rounds fail goes to the continuous routes.
class NewtonNodes final : public Relaxation {
 public:
  // A model that does not suit is presolved and lifted, for LP or barrier nodes.
  static bool suits(const Model& model);
  explicit NewtonNodes(Subsolver& solver) : solver_(solver) {}

  SearchStyle start(const Model& model, const Settings& settings, Monitor& monitor) override;
  void solve(const NodeRequest& request, NodeSolution& solution) override;
  void save(WarmStart& start) override;
  void restore(const WarmStart& start) override;
  void add_row(SparseRow row, double lower, double upper) override;
  void add_counts(Statistics& statistics) const override;
  std::int64_t work() const override { return rounds_; }

 private:
  void restart(const Vector& x);
  bool is_good_enough(double bound, double cutoff) const;
  bool needs_sharpening(double bound) const;
  // Whether the point and the bound meet this fraction of the node's tolerances.
  bool is_within(double fraction, double bound) const;
  void solve_by_other_routes(NodeSolution& solution);

  Model node_;  // the model without its integers, and with the bounds of the node
  const std::vector<int>* integers_ = nullptr;
  Settings settings_;
  Monitor* monitor_ = nullptr;
  NewtonRounds newton_;
  bool is_started_ = false;
  Subsolver& solver_;
  Solution fallback_;
  std::int64_t rounds_ = 0;
  std::int64_t earlier_pivots_ = 0;
};

}  // namespace kelley

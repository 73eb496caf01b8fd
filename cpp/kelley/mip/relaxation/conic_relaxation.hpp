// Barrier nodes on a lifted formulation. Where a few integers govern very many squares, the cuts
// of an LP node take thousands of pivots, and a solve from scratch is quicker.
#pragma once

#include "kelley/check/proof.hpp"
#include "kelley/mip/formulation.hpp"
#include "kelley/mip/relaxation/relaxation.hpp"

namespace kelley {

// Serves one search, of the formulation's own linear model.
class ConicRelaxation final : public Relaxation {
 public:
  static bool suits(const Formulation& formulation);
  // The formulation suits, and outlives the relaxation.
  explicit ConicRelaxation(const Formulation& formulation);

  SearchStyle start(const Model& model, const Settings& settings, Monitor& monitor) override;
  void solve(const NodeRequest& request, NodeSolution& solution) override;
  void save(WarmStart& start) override { start = {}; }
  void restore(const WarmStart& /*start*/) override {}
  void add_row(SparseRow row, double lower, double upper) override;
  void add_counts(Statistics& /*statistics*/) const override {}
  std::int64_t work() const override { return work_; }

 private:
  void set_box(const NodeRequest& request);

  const Formulation& formulation_;
  std::vector<std::shared_ptr<const ConvexFunction>> cones_;  // one for each constraint
  Model node_;
  Settings wanted_;
  Monitor* monitor_ = nullptr;
  Solution found_;
  Evaluation evaluation_;
  Proof proof_;
  std::int64_t work_ = 0;
};

}  // namespace kelley

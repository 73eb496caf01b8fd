// The outer approximation of a formulation's nonlinear constraints. A cut is a form that is at most
// zero at every integral point that satisfies the formulation.
#pragma once

#include "kelley/mip/cuts/function_cuts.hpp"

namespace kelley {

class NonlinearCuts {
 public:
  // What a violation has to amount to. The default asks for every one.
  struct Demand {
    double fraction = 0.0;  // of the magnitude of its constraint
    // Given the duals of the rows, the terms of a sum are judged together: they are cut if the sum
    // has no room for their violation, and if mending that is expected to gain this much.
    const Vector* duals = nullptr;
    double gain = 0.0;
  };

  // Both outlive this.
  NonlinearCuts(const Formulation& formulation, Monitor& monitor);

  // Each appends to the cuts.
  // The few that a first LP needs, or with `for_propagation` those that carry bounds.
  void seed(bool for_propagation, std::vector<LinearForm>& cuts);
  // Those that x violates, and that are worth their rows.
  void separate(const Vector& x, const Demand& demand, std::vector<LinearForm>& cuts);
  // Those that touch the constraints at a point. Unknown entries of the point are NaN.
  void touch(const Vector& x, std::vector<LinearForm>& cuts);
  // Those that a ray from x crosses.
  void block(const Vector& x, const Vector& ray, std::vector<LinearForm>& cuts);

 private:
  // A row in which a constraint's limit is a term, and the weight of that term. The objective comes
  // after the last row.
  struct Host {
    int row = -1;
    double weight = 0.0;
  };

  void find_hosts();
  std::optional<LinearForm> cut_at(int c, const Vector& x, double fraction);
  std::optional<LinearForm> cut_squares(int c, const Vector& x, double fraction);
  Interval slopes_at(int c, double w, double length, double scale, double limit) const;
  LinearForm cut_binary_root(const NonlinearConstraint& constraint, const Vector& x) const;
  void seed_squares(const NonlinearConstraint& constraint, bool for_propagation,
                    std::vector<LinearForm>& cuts) const;
  bool is_worth_mending(int row, double violation, const Vector& x, const Demand& demand) const;

  const Formulation& formulation_;
  Monitor& monitor_;
  // By constraint: the step in which its one varying form moves at integral points, or 0.
  std::vector<double> steps_;
  std::vector<std::vector<Host>> hosts_;

  FunctionCuts functions_;
  std::vector<double> values_;
  std::vector<Interval> slopes_;
};

}  // namespace kelley

// An exponential or power cone, with the primal-dual scaling and the corrector of Dahl and
// Andersen.
#pragma once

#include "kelley/barrier/cone_block.hpp"
#include "kelley/barrier/nonsymmetric_barrier.hpp"

namespace kelley::barrier {

// H takes z to s, and the shadow of s to the point whose shadow is z. In the one direction that
// this leaves open it follows the barrier's Hessian.
class NonsymmetricBlock final : public ConeBlock {
 public:
  void reset(int first, const ConeShape& shape) {
    *this = {};
    place(first, 3);
    shape_ = shape;
  }

  int degree() const override { return 3; }
  double shortfall(const Vector& s) const override;
  void center(double margin, double mu, Pair& point) const override;
  int turned_rows() const override { return 3; }
  void scale(const Pair& point, Scaling& scaling) override;
  const double* turn(int row) const override { return scaling_.duals[row].data(); }
  void turn_back(Pair& change) const override;
  void aim(const Pair& point, double mu, const Pair& predicted, Vector& target) const override;
  double longest_step(const Pair& point, const Pair& step, double limit) const override;
  bool admits(const Pair& point, double mu) const override;

  Frame frame() const override { return frame_for(tilt_); }
  void balance(const Triple& sizes) override;
  bool rebalance(Pair& point) override;

 private:
  // The frame in which v / u is smaller by the factor `tilt`.
  Frame frame_for(double tilt) const;
  const std::optional<Triple>& point_of_shadow(const Triple& z) const;
  Triple read(const Vector& vector) const {
    return {vector[first_], vector[first_ + 1], vector[first_ + 2]};
  }

  ConeShape shape_ = ConeShape::exponential();
  double tilt_ = 1.0;
  Decomposition inverse_hessian_ = {};
  Decomposition scaling_ = {};
  Triple s_shadow_ = {};
  // The last z whose point was sought, and that point. Most are asked for twice.
  mutable Triple last_z_ = {};
  mutable std::optional<Triple> last_point_;
};

}  // namespace kelley::barrier

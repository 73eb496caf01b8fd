// The two self-dual cones, with the scaling of Nesterov and Todd.
#pragma once

#include "kelley/barrier/cone_block.hpp"
#include "kelley/barrier/second_order.hpp"

namespace kelley::barrier {

// s >= 0.
class OrthantBlock final : public ConeBlock {
 public:
  void reset(int first, int size) { place(first, size); }

  int degree() const override { return size_; }
  double shortfall(const Vector& s) const override;
  void center(double margin, double mu, Pair& point) const override;
  void scale(const Pair& point, Scaling& scaling) override;
  void aim(const Pair& point, double mu, const Pair& predicted, Vector& target) const override;
  double longest_step(const Pair& point, const Pair& step, double limit) const override;
  bool admits(const Pair& point, double mu) const override;
};

// s[0] >= |s[1], s[2], ...|, with at least two rows. H = W W (see second_order.hpp).
//
// If W W stretches by the hyperbolic angle r along the unit vector a, then D takes tanh(r) a'tail
// from the head. That leaves 1 / cosh(r) in the head and I + (cosh(r) - 1) aa' in the tail, each
// times a common factor, and none of these is a difference of large numbers.
class SecondOrderBlock : public ConeBlock {
 public:
  void reset(int first, int size) {
    place(first, size);
    parts_.assign(std::size_t{part_count} * size, 0.0);
  }

  int degree() const override { return 1; }
  double shortfall(const Vector& s) const override;
  void center(double margin, double mu, Pair& point) const override;
  int turned_rows() const override { return 1; }
  bool has_axis() const override { return true; }
  void scale(const Pair& point, Scaling& scaling) override;
  const double* turn(int /*row*/) const override { return part(head_row); }
  void turn_back(Pair& change) const override;
  void aim(const Pair& point, double mu, const Pair& predicted, Vector& target) const override;
  double longest_step(const Pair& point, const Pair& step, double limit) const override;
  bool admits(const Pair& point, double mu) const override;

 private:
  // The block's vectors share one piece of memory.
  enum Part : std::uint8_t { axis, middle, head_row, scaled_s, scaled_z, part_count };
  double* part(Part name) const { return &parts_[std::size_t{name} * size_]; }

  second_order::Scaling<double> root_{};
  mutable std::vector<double> parts_;
};

// |h|^2 <= pq, as the second-order cone ((rp + q / r) / 2, (rp - q / r) / 2, h) for some r > 0.
class RotatedBlock final : public SecondOrderBlock {
 public:
  void reset_rotated(int first, int size, double ratio) {
    reset(first, size);
    ratio_ = ratio;
  }

  Frame frame() const override;
  void balance(const std::array<double, 3>& sizes) override;
  bool rebalance(Pair& point) override;

 private:
  double ratio_ = 1.0;  // r
};

}  // namespace kelley::barrier

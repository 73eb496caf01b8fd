// The two self-dual cones, with the scaling of Nesterov and Todd.
#pragma once

#include "kelley/barrier/cone_block.hpp"
#include "kelley/barrier/second_order.hpp"

namespace kelley::barrier {

// s >= 0.
class OrthantBlock final : public ConeBlock {
 public:
  using ConeBlock::ConeBlock;

  int degree() const override { return size_; }
  double shortfall(const Vector& s) const override;
  void center(double margin, double mu, Pair& point) const override;
  void scale(const Pair& point, Scaling& scaling) override;
  void aim(const Pair& point, double mu, const Pair& predicted, Vector& target) const override;
  double longest_step(const Pair& point, const Pair& step, double limit) const override;
  bool admits(const Pair& point, double mu) const override;
};

// s[0] >= |s[1], s[2], ...|, with at least two rows. H = W W (see second_order.hpp).
class SecondOrderBlock : public ConeBlock {
 public:
  using ConeBlock::ConeBlock;

  int degree() const override { return 1; }
  double shortfall(const Vector& s) const override;
  void center(double margin, double mu, Pair& point) const override;
  void scale(const Pair& point, Scaling& scaling) override;
  void aim(const Pair& point, double mu, const Pair& predicted, Vector& target) const override;
  double longest_step(const Pair& point, const Pair& step, double limit) const override;
  bool admits(const Pair& point, double mu) const override;

 private:
  second_order::Scaling<double> root_{};
  Vector axis_;
  Vector middle_;
  mutable Pair scaled_;
};

// |h|^2 <= pq, as the second-order cone ((rp + q / r) / 2, (rp - q / r) / 2, h) for some r > 0.
class RotatedBlock final : public SecondOrderBlock {
 public:
  RotatedBlock(int first, int size, double ratio) : SecondOrderBlock(first, size), ratio_(ratio) {}

  Frame frame() const override;
  void balance(const std::array<double, 3>& sizes) override;
  bool rebalance(Pair& point) override;

 private:
  double ratio_;  // r
};

}  // namespace kelley::barrier

// The cone of positive semidefinite matrices, with the scaling of Nesterov and Todd.
#pragma once

#include "kelley/barrier/cone_block.hpp"
#include "kelley/linalg/spectral/square.hpp"

namespace kelley::barrier {

// s and z are the triangles of S and Z, as in model/semidefinite.hpp. H takes Z to W Z W, where
// W = R'R, and R Z R' = inverse(R') S inverse(R) is the diagonal matrix `middle`.
//
// H has the square of the triangle's size in entries, so it is never written: the block gives zero
// weights, and a SchurSystem applies H itself.
class SemidefiniteBlock final : public ConeBlock {
 public:
  void reset(int first, int order);

  int degree() const override { return order_; }
  double shortfall(const Vector& s) const override;
  void center(double margin, double mu, Pair& point) const override;
  void scale(const Pair& point, Scaling& scaling) override;
  void aim(const Pair& point, double mu, const Pair& predicted, Vector& target) const override;
  double longest_step(const Pair& point, const Pair& step, double limit) const override;
  bool admits(const Pair& point, double mu) const override;
  void share_factors(std::span<double> sizes, double (*factor_of)(double)) const override;

  bool settles_itself() const override { return true; }
  void choose_face(const Vector& z, double least) override;
  void retract(Vector& z, double z_size, double balance) override;
  void write_sizes(const Vector& z, Vector& sizes) const override;

  // Valid after either scaling.
  void write_scaling(Square& w) const { w.assign_product(root_transposed_, root_); }
  void write_inverse_scaling(Square& w) const { w.assign_product(inverse_, inverse_transposed_); }

 private:
  // A change of s or of z, in the space where the point is `middle`.
  void scale_primal(const Vector& ds, Square& result) const;
  void scale_dual(const Vector& dz, Square& result) const;
  void keep_leading_part(const Vector& roots, Vector& z);
  void scale_by_root(double size);

  int order_ = 0;
  Square root_, root_transposed_, inverse_, inverse_transposed_;
  Vector middle_;
  // While it settles: Z = D Q' diag(middle) Q D, with D the roots of its diagonal.
  Square vectors_;
  Vector roots_;
  Vector sorted_;  // `middle`, descending
  // The face that it settles on: the rank of Z, and the rows that are not held at zero.
  int rank_ = 0;
  std::vector<char> is_live_;
  bool is_first_retraction_ = false;
  mutable Square first_work_, second_work_, third_work_;
  mutable Vector row_work_;
};

}  // namespace kelley::barrier

// A second-order cone s = (r, t) with |t| <= r. For a unit vector e along t its pairs are the forms
// r - e't, which is held on the boundary, and r + e't, which is held only at the apex.
//
// The frame turns with the part of t across e. That is written t - e p, for a spare variable p, so
// that its lines are the rows of F, and are as sparse.
#include "kelley/derivative/frame.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/model/cone.hpp"

namespace kelley::derivative {
namespace {

class SecondOrderFrame final : public Frame {
 public:
  SecondOrderFrame(int dimension, int spare) : dimension_(dimension), spare_(spare) {}

  int dual_size() const override { return 1 + dimension_; }
  int pair_count() const override { return 2; }
  bool fits(const Vector& anchor) const override { return anchor.size() == dimension_; }

  void add_cut(const ConvexFunction& /*function*/, double weight, const Vector& anchor,
               double* z) override {
    z[0] += weight;
    for (int r = 0; r < dimension_; ++r) z[r + 1] -= weight * anchor[r];
  }

  void measure(const ConvexFunction& function, const Vector& x, const double* z, bool is_settled,
               Pair* pairs) override {
    const Cone& cone = *function.as_cone();
    const double radius = cone.sides(x, tail_);
    dual_tail_.assign(std::span(z + 1, dimension_));
    length_ = norm(tail_);
    const double size = std::max(radius, length_);
    const double dual_size = std::max(z[0], norm(dual_tail_));
    const bool is_at_apex = is_settled && pairs[1].is_held();
    find_axis(size > 0.0 && !is_at_apex ? 1.0 / size : 0.0,
              dual_size > 0.0 ? 1.0 / dual_size : 0.0);

    double terms = std::abs(cone.right_side()) + length_ + norm(cone.shift());
    for (int k = 0; k < cone.support_size(); ++k)
      terms += std::abs(cone.linear()[k] * x[cone.support()[k]]);
    const double along = dot(axis_, tail_);
    const double dual_along = dot(axis_, dual_tail_);
    for (const int p : {0, 1}) {
      const double sign = p == 0 ? -1.0 : 1.0;
      pairs[p].slack = radius + sign * along;
      pairs[p].slack_terms = terms;
      pairs[p].dual = 0.5 * (z[0] + sign * dual_along);
      pairs[p].dual_terms = dual_size;
    }
    add_scaled(-along, axis_.data(), tail_);
    add_scaled(-dual_along, axis_.data(), dual_tail_);
  }

  // The larger slack is not zero alone.
  void settle(Pair* pairs) override {
    if (pairs[1].is_held() && !pairs[0].is_held()) std::swap(pairs[0].hold, pairs[1].hold);
  }

  void add_lines(const ConvexFunction& function, Pair* pairs, SaddleSystem& system) override {
    const Cone& cone = *function.as_cone();
    pulled_.allocate(cone.support_size());
    form_.allocate(cone.support_size());
    cone.map().multiply_transposed(axis_.data(), pulled_.data());
    for (const int p : {0, 1}) {
      for (int k = 0; k < form_.size(); ++k)
        form_[k] = cone.linear()[k] + (p == 0 ? -pulled_[k] : pulled_[k]);
      pairs[p].line = system.add_line(cone, form_.data(), pairs[p].to_line());
    }
    const double compliance = turning_compliance(pairs[0], pairs[1]);
    const double terms = pairs[1].is_held() ? pairs[1].slack_terms : length_;
    system.is_fixed[spare_] = static_cast<char>(compliance == infinity || dimension_ == 0);
    for (int r = 0; r < dimension_; ++r) {
      cone.map().for_each_in_row(
          r, [&](int k, double entry) { system.forms.append_entry(cone.support()[k], entry); });
      system.forms.append_entry(spare_, -axis_[r]);
      system.finish_line({compliance, dual_tail_[r], tail_[r], terms});
    }
  }

  void combine(const double* coordinates, double* z) override {
    z[0] = coordinates[0] + coordinates[1];
    for (int r = 0; r < dimension_; ++r)
      z[r + 1] = coordinates[r + 2] + (coordinates[1] - coordinates[0]) * axis_[r];
  }

 private:
  // At an optimum t and the dual's tail are opposite, and either may be zero.
  void find_axis(double weight, double dual_weight) {
    axis_.allocate(dimension_);
    for (int r = 0; r < dimension_; ++r) axis_[r] = weight * tail_[r] - dual_weight * dual_tail_[r];
    if (const double length = norm(axis_); length > 0.0) {
      set_scaled(1.0 / length, axis_, axis_.data());
    } else if (dimension_ > 0) {
      axis_[0] = 1.0;
    }
  }

  int dimension_;
  int spare_;
  double length_ = 0.0;  // of t
  Vector axis_;          // e
  // The parts across e.
  Vector tail_;
  Vector dual_tail_;
  Vector pulled_;  // F'e
  Vector form_;
};

}  // namespace

std::unique_ptr<Frame> make_second_order_frame(int dimension, int spare_variable) {
  return std::make_unique<SecondOrderFrame>(dimension, spare_variable);
}

}  // namespace kelley::derivative

// A quadratic constraint is one pair, and adds its curvature to H.
#include <cmath>

#include "kelley/derivative/frame.hpp"

namespace kelley::derivative {
namespace {

class QuadraticFrame final : public Frame {
 public:
  int dual_size() const override { return 1; }
  int pair_count() const override { return 1; }
  bool fits(const Vector& /*anchor*/) const override { return true; }

  void add_cut(const ConvexFunction& /*function*/, double weight, const Vector& /*anchor*/,
               double* z) override {
    z[0] += weight;
  }

  void measure(const ConvexFunction& function, const Vector& x, const double* z,
               bool /*is_settled*/, Pair* pairs) override {
    normal_.allocate(function.support_size());
    Pair& pair = pairs[0];
    pair.slack = -function.linearize(x, normal_.data());
    pair.slack_terms = std::abs(function.as_quadratic()->right_side());
    for (int k = 0; k < normal_.size(); ++k) {
      pair.slack_terms += std::abs(normal_[k] * x[function.support()[k]]);
      normal_[k] = -normal_[k];
    }
    pair.dual = z[0];
    pair.dual_terms = std::abs(z[0]);
  }

  void add_lines(const ConvexFunction& function, Pair* pairs, SaddleSystem& system) override {
    system.curvatures.push_back({function.as_quadratic(), pairs[0].kept_dual()});
    pairs[0].line = system.add_line(function, normal_.data(), pairs[0].to_line());
  }

  void combine(const double* coordinates, double* z) override { z[0] = coordinates[0]; }

 private:
  Vector normal_;  // the gradient of the slack
};

}  // namespace

std::unique_ptr<Frame> make_quadratic_frame() { return std::make_unique<QuadraticFrame>(); }

}  // namespace kelley::derivative

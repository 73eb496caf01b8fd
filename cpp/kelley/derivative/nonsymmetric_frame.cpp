// An exponential or power cone s = (u, v, w), in the order of model/nonsymmetric_cone.hpp. Its
// pairs are u, v and the *top*: the room below the plane that touches the cone along one ray. The
// frame turns as that ray does. Once u or v is held, s is on a flat face or an edge, or at the
// apex, and the lines are the coordinates themselves.
#include <cmath>

#include "kelley/derivative/frame.hpp"
#include "kelley/model/cone_stack.hpp"
#include "kelley/model/nonsymmetric_cone.hpp"

namespace kelley::derivative {
namespace {

// Of log(v / u). The squares of a frame's entries stay finite up to it.
constexpr double largest_log_ratio = 150.0;
// How far inside its interval that logarithm stays (see choose_ray).
constexpr double ray_margin = 1.0;

class NonsymmetricFrame final : public Frame {
 public:
  explicit NonsymmetricFrame(bool is_exponential)
      : entries_(is_exponential ? exponential_rows : std::array{0, 1, 2}),
        is_exponential_(is_exponential) {}

  int dual_size() const override { return 3; }
  int pair_count() const override { return 3; }
  bool fits(const Vector& anchor) const override { return anchor.size() == 3; }

  void add_cut(const ConvexFunction& function, double weight, const Vector& anchor,
               double* z) override {
    const Triple normal = cone_of(function).shape().to_normal({anchor[0], anchor[1], anchor[2]});
    for (int r = 0; r < 3; ++r) z[entries_[r]] += weight * normal[r];
  }

  void measure(const ConvexFunction& function, const Vector& x, const double* z, bool is_settled,
               Pair* pairs) override {
    is_settled_ = is_settled;
    const NonsymmetricCone& cone = cone_of(function);
    for (int r = 0; r < 3; ++r) {
      z_[r] = z[entries_[r]];
      s_[r] = cone.shift()[r];
      terms_[r] = std::abs(s_[r]);
      const SparseRow row = cone.map().row(r);
      for (int k = 0; k < row.size(); ++k) {
        const double term = row.values[k] * x[cone.support()[row.indices[k]]];
        s_[r] += term;
        terms_[r] += std::abs(term);
      }
    }
    log_ratio_ = choose_ray(cone.shape().exponent());
    const ConeShape::Height height = cone.shape().height(1.0, std::exp(log_ratio_));
    const bool is_mirrored = !is_exponential_ && (z_[2] != 0.0 ? z_[2] > 0.0 : s_[2] < 0.0);
    top_ = {height.by_u, height.by_v, is_mirrored ? 1.0 : -1.0};
    bend_ = height.bend;

    Pair& top = pairs[2];
    top.slack = dot(top_, s_);
    top.slack_terms = std::abs(top_[0]) * terms_[0] + top_[1] * terms_[1] + terms_[2];
    top.dual = z_[2] * top_[2];
    top.dual_terms = std::abs(top.dual);
    for (const int p : {0, 1}) {
      pairs[p].slack = s_[p];
      pairs[p].slack_terms = terms_[p];
      pairs[p].dual = z_[p] - top.dual * top_[p];
      pairs[p].dual_terms = std::abs(z_[p]) + std::abs(top.dual * top_[p]);
    }
    // A factor that is held alone may be merely tiny, and no ray then fits both s and z. So only a
    // sign that is wrong for every ray releases it.
    if (!is_cornered(pairs) || (pairs[0].is_held() && pairs[1].is_held())) return;
    pairs[0].dual = is_exponential_ && top.is_held() ? std::abs(z_[0]) : z_[0];
    pairs[1].dual = z_[1];
    for (const int p : {0, 1}) pairs[p].dual_terms = std::abs(z_[p]);
  }

  void settle(Pair* /*pairs*/) override { is_settled_ = true; }

  void add_lines(const ConvexFunction& function, Pair* pairs, SaddleSystem& system) override {
    const NonsymmetricCone& cone = cone_of(function);
    const bool is_cornered_now = is_cornered(pairs);
    const double ratio = std::exp(log_ratio_);
    forms_ = {{{1.0, 0.0, 0.0}, {0.0, 1.0, 0.0}, top_, {1.0, -1.0 / ratio, 0.0}}};
    const double weight = pairs[2].kept_dual() * bend_;
    const double reach = std::max({s_[0], s_[1] / ratio, 0.0});
    std::array<Line, 4> lines = {
        pairs[0].to_line(), pairs[1].to_line(), pairs[2].to_line(),
        Line{weight > 0.0 ? reach / weight : infinity, 0.0, dot(forms_[3], s_), reach}};
    if (is_cornered_now) {
      forms_[2] = {0.0, 0.0, 1.0};
      lines[0].dual = z_[0];
      lines[1].dual = z_[1];
      lines[2] = {corner_compliance(cone.shape().exponent(), pairs), z_[2], s_[2], terms_[2]};
      lines[3].compliance = infinity;
    }
    smooth_dual_ = pairs[2].is_held() && !is_cornered_now ? pairs[2].dual : 0.0;
    for (int l = 0; l < 4; ++l) {
      form_.assign(cone.support_size(), 0.0);
      for (int r = 0; r < 3; ++r) cone.map().row(r).add_to(forms_[l][r], form_.data());
      const int line = system.add_line(cone, form_.data(), lines[l]);
      if (l < 3) pairs[l].line = line;
    }
  }

  void combine(const double* coordinates, double* z) override {
    for (int r = 0; r < 3; ++r) {
      z[entries_[r]] = 0.0;
      for (int l = 0; l < 4; ++l) z[entries_[r]] += coordinates[l] * forms_[l][r];
    }
  }

  // The exponent moves the top, and tilts it.
  double exponent_slope(const ConvexFunction& function, const Vector& adjoint,
                        const double* responses) const override {
    if (is_exponential_ || smooth_dual_ == 0.0) return 0.0;
    const NonsymmetricCone& cone = cone_of(function);
    const double a = cone.shape().exponent();
    const double tilts[] = {top_[0] * (1.0 / a - log_ratio_),
                            -top_[1] * (1.0 / (1.0 - a) + log_ratio_)};
    double slope = -responses[2] * (top_[0] * s_[0] + top_[1] * s_[1]) * log_ratio_;
    for (const int r : {0, 1}) {
      const SparseRow row = cone.map().row(r);
      for (int k = 0; k < row.size(); ++k)
        slope += smooth_dual_ * tilts[r] * row.values[k] * adjoint[cone.support()[row.indices[k]]];
    }
    return slope;
  }

 private:
  static const NonsymmetricCone& cone_of(const ConvexFunction& function) {
    return static_cast<const NonsymmetricCone&>(function);
  }
  bool is_cornered(const Pair* pairs) const {
    return is_settled_ && (pairs[0].is_held() || pairs[1].is_held());
  }

  // The rays whose planes leave u and v multipliers that are not negative form an interval, which
  // is one ray where the top alone is held. This takes the middle of a short one. In a long one it
  // takes the ray of s, as near as leaves both multipliers clearly positive.
  double choose_ray(double a) const {
    const double on_u = z_[0] / std::abs(z_[2]);
    const double on_v = z_[1] / std::abs(z_[2]);
    const double low = is_exponential_ ? -std::log(on_v) : -std::log(on_v / (1.0 - a)) / a;
    const double high = is_exponential_ ? on_u + 1.0 : std::log(on_u / a) / (1.0 - a);
    double ratio = std::log(std::abs(s_[1] / s_[0]));
    if (std::isnan(ratio)) ratio = 0.0;
    if (high - low > 2.0 * ray_margin) {
      ratio = std::min(std::max(ratio, low + ray_margin), high - ray_margin);
    } else if (std::isfinite(high - low)) {
      ratio = 0.5 * (low + high);
    }
    return std::clamp(ratio, -largest_log_ratio, largest_log_ratio);
  }

  // Of w. On an edge of a power cone the held factor grows as |w| to the power 1 / share, whose
  // curvature at zero is none or infinite, unless that power is two.
  double corner_compliance(double a, const Pair* pairs) const {
    if (is_exponential_) return pairs[0].is_held() && pairs[2].is_held() ? 0.0 : infinity;
    if (pairs[0].is_held() && pairs[1].is_held()) return 0.0;
    const int held = pairs[0].is_held() ? 0 : 1;
    const double share = held == 0 ? a : 1.0 - a;
    if (share > 0.5) return 0.0;
    return share == 0.5 && z_[held] > 0.0 ? std::max(s_[1 - held], 0.0) / (2.0 * z_[held])
                                          : infinity;
  }

  std::array<int, 3> entries_;  // of u, v and w in the caller's order
  bool is_exponential_;
  bool is_settled_ = false;
  Triple s_{};
  Triple terms_{};  // of s
  Triple z_{};
  double log_ratio_ = 0.0;  // log(v / u) along the ray
  Triple top_{};
  double bend_ = 0.0;
  double smooth_dual_ = 0.0;  // of the top, where it alone is held
  std::array<Triple, 4> forms_{};
  Vector form_;
};

}  // namespace

std::unique_ptr<Frame> make_nonsymmetric_frame(bool is_exponential) {
  return std::make_unique<NonsymmetricFrame>(is_exponential);
}

}  // namespace kelley::derivative

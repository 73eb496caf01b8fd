#include "kelley/cutting/terms.hpp"

#include "kelley/linalg/products.hpp"
#include "kelley/model/cone.hpp"
#include "kelley/model/oracle.hpp"

namespace kelley {
namespace {

// In the plane, lifting gains nothing.
constexpr int min_lifted_dimension = 3;

bool is_finite(const Cut& cut) {
  return std::isfinite(cut.right_side + dot(cut.values, cut.values));
}

}  // namespace

Terms::Terms(const ConvexFunction& function, bool lifts_cones) : function_(&function) {
  if (function.is_oracle()) {
    count_ = static_cast<const Oracle&>(function).term_count();
  } else if (function.as_cone() != nullptr && lifts_cones) {
    const auto& cone = *function.as_cone();
    is_lifted_ = cone.dimension() >= min_lifted_dimension && cone.right_side() < infinity;
    if (is_lifted_) count_ = cone.dimension();
  }
}

double Terms::link(Vector& gradient) const {
  gradient.assign(function_->support_size(), 0.0);
  if (!is_lifted_) return 0.0;
  const auto& cone = *function_->as_cone();
  add_scaled(-1.0, cone.linear().data(), gradient);
  return -cone.right_side();
}

Cut& Terms::start_cut(int term, std::vector<Cut>& cuts) const {
  Cut& cut = cuts.emplace_back();
  cut.term = term;
  cut.indices = function_->support();
  cut.values.assign(function_->support_size(), 0.0);
  return cut;
}

bool Terms::append_cuts(const Vector& x, bool all_pieces, std::vector<Cut>& cuts) const {
  if (function_->is_oracle()) return append_pieces(x, all_pieces, cuts);
  if (is_lifted_) {
    append_squares(x, cuts);
  } else {
    if (all_pieces && function_->as_conic() != nullptr) {
      std::vector<Vector> anchors;
      function_->as_conic()->append_further_anchors(x, anchors);
      append_anchored(anchors, cuts);
    }
    Cut& cut = start_cut(0, cuts);
    function_->anchor_at(x, cut.anchor);
    cut.right_side = -function_->minorant(cut.anchor, cut.values.data());
  }
  return is_finite(cuts.back());
}

void Terms::append_first_cuts(std::vector<Cut>& cuts) const {
  std::vector<Vector> anchors;
  if (function_->as_conic() != nullptr) function_->as_conic()->append_first_anchors(anchors);
  append_anchored(anchors, cuts);
}

void Terms::append_anchored(const std::vector<Vector>& anchors, std::vector<Cut>& cuts) const {
  for (const Vector& anchor : anchors) {
    Cut& cut = start_cut(0, cuts);
    cut.anchor = anchor;
    cut.right_side = -function_->minorant(anchor, cut.values.data());
    if (!is_finite(cut) || largest_magnitude(cut.values) == 0.0) cuts.pop_back();
  }
}

bool Terms::append_pieces(const Vector& x, bool all_pieces, std::vector<Cut>& cuts) const {
  const auto& oracle = static_cast<const Oracle&>(*function_);
  for (int t = 0; t < count_; ++t) {
    const auto answer = oracle.term(t).answer_at(x);
    const int top = answer->top();
    for (int k = 0; k < answer->values.size(); ++k) {
      if (k != top && !all_pieces) continue;
      Cut& cut = start_cut(t, cuts);
      Oracle::quote(t, *answer, k, cut.anchor);
      std::copy_n(answer->gradients.row(k), x.size(), cut.values.data());
      cut.right_side = dot(cut.values, x) - answer->values[k];
      if (is_finite(cut)) continue;
      cuts.pop_back();
      if (k == top) return false;
    }
  }
  return true;
}

// For any slope s,  2 s w_i - s^2 t <= w_i^2 / t.  With s = w_i / |w| these add up to the cone's
// own cut at x. The anchor is s.
void Terms::append_squares(const Vector& x, std::vector<Cut>& cuts) const {
  const auto& cone = *function_->as_cone();
  Vector slopes;
  cone.anchor_at(x, slopes);
  for (int i = 0; i < count_; ++i) {
    const double slope = slopes[i];
    Cut& cut = start_cut(i, cuts);
    cut.anchor.assign(1, slope);
    cone.map().for_each_in_row(i, [&](int k, double entry) { cut.values[k] = 2 * slope * entry; });
    add_scaled(-slope * slope, cone.linear().data(), cut.values);
    cut.right_side = slope * (slope * cone.right_side() - 2 * cone.shift()[i]);
  }
}

Tangent Terms::merge(int function, double link_weight, const std::vector<Weighted>& cuts) const {
  Tangent tangent{function, link_weight, {}};
  if (!is_lifted_) {
    for (const auto& [cut, weight] : cuts)
      static_cast<const Oracle&>(*function_).quote(cut->anchor, weight, tangent.anchor);
    return tangent;
  }
  tangent.anchor.assign(count_, 0.0);
  for (const auto& [cut, weight] : cuts) {
    const double slope = cut->anchor[0];
    tangent.anchor[cut->term] += 2 * weight * slope;
    tangent.weight += weight * slope * slope;
  }
  for (double& entry : tangent.anchor) entry /= tangent.weight;
  return tangent;
}

}  // namespace kelley
